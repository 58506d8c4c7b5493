import { wordsToBytes, writeContainer } from '../../src/bitstream/formats/container.js';
import { Command, Register } from '../../src/bitstream/packets/packet.js';
import { PacketWriter } from '../../src/bitstream/packets/packet-writer.js';
import { writeFull, writePartial } from '../../src/bitstream/packets/writer.js';
import { slotsOf } from '../../src/bitstream/parts/geometry.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { fromBlocks } from '../../src/bitstream/parts/region.js';
import { listPackets } from '../../src/index.js';

export const z010 = partByName('xc7z010');

export const bin = (words) => Buffer.from(wordsToBytes(words, 'file'));

export const region = (geometry, rows, columns, bram = []) => fromBlocks(geometry, [{ rows, columns, bram }]);

/** Frames for whole columns, each with a word that tells it from the others. */
export function framesFor(geometry, columns, tag = 1) {
  return new Map(
    slotsOf(columns).map((slot) => [slot, new Uint32Array(geometry.family.frameWords).fill(slot * 16 + tag, 2, 3)]),
  );
}

export const partialFor = (geometry, columns, tag = 1) =>
  writePartial(geometry, framesFor(geometry, columns, tag), geometry.family.name === '7-series');

/** Rewrites a bitstream's packets, as `[register, data]`, and mends its CRC. */
export function rewritten(bytes, edit) {
  const packets = listPackets(bytes).map(({ register, data }) => [register, data.slice()]);
  const out = new PacketWriter();
  let synced = false;
  for (const [name, data] of edit(packets) ?? packets) {
    if (!synced) out.sync();
    synced = !(name === 'CMD' && data[0] === Command.DESYNC);
    if (name === 'CRC') out.checkCrc();
    else if (name === 'CMD') out.command(data[0]);
    else out.data(Register[name], [Uint32Array.from(data)]);
  }
  return bin(out.finish());
}

/** Adds packets ahead of the last CRC check. */
export const withPackets = (bytes, ...extra) => rewritten(bytes, (packets) => packets.toSpliced(-2, 0, ...extra));

export function flipped(bytes, bit) {
  const copy = Buffer.from(bytes);
  copy[bit >>> 3] ^= 1 << (bit & 7);
  return copy;
}

/** A .bit file with the header that Vivado writes. */
export function vivadoBit(words, { top = 'top', release = '2020.2', date = '2024/07/10', part = '7z010clg400' } = {}) {
  return writeContainer(words, 'bit', {
    design: `${top};UserID=0XFFFFFFFF;Version=${release}`,
    part,
    date,
    time: '12:00:00',
  });
}

/** A full image whose static logic is told by `design`, and whose columns hold the given modules' frames. */
export function fullWith(geometry, design, ...modules) {
  const frames = [framesFor(geometry, region(geometry, [0], [1]), design), ...modules];
  return writeFull(geometry, new Map(frames.flatMap((part) => [...part])));
}
