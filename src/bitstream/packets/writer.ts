// Lays frames out as the vendor's tools do.

import { maskFor } from '../frames/mask.js';
import { BlockType } from '../parts/frame-address.js';
import type { Geometry } from '../parts/geometry.js';
import { Command, Ctl0, Register } from './packet.js';
import { PacketWriter } from './packet-writer.js';

export type FramesBySlot = ReadonlyMap<number, Uint32Array>;

/** Splits rising slots into runs of neighbours. Pad slots lie between rows, so no run crosses one. */
export function splitRuns(slots: Iterable<number>, longest = Number.POSITIVE_INFINITY): number[][] {
  const runs: number[][] = [];
  for (const slot of slots) {
    const run = runs.at(-1);
    if (run?.at(-1) === slot - 1 && run.length < longest) run.push(slot);
    else runs.push([slot]);
  }
  return runs;
}

export function begin(geometry: Geometry): PacketWriter {
  return new PacketWriter().sync().command(Command.RCRC, 2).write(Register.IDCODE, geometry.idcode);
}

/** Writes slots `from` to `to` as one packet, with zeros where `frames` has none. The last one is only a pad. */
function writeSlots(out: PacketWriter, geometry: Geometry, frames: FramesBySlot, from: number, to: number): void {
  const blank = new Uint32Array(geometry.family.frameWords);
  const data = Array.from({ length: to - from + 1 }, (_, at) => frames.get(from + at) ?? blank);
  out.command(Command.WCFG).write(Register.FAR, geometry.addressAt(from)).nops(1).data(Register.FDRI, data);
}

export function writeMask(out: PacketWriter, geometry: Geometry, mask: FramesBySlot): void {
  writeSlots(out, geometry, mask, geometry.columnsOf(BlockType.MASK)[0]!.slot, geometry.slotCount - 1);
}

export function writeRuns(out: PacketWriter, geometry: Geometry, frames: FramesBySlot): void {
  for (const run of splitRuns([...frames.keys()].sort((a, b) => a - b))) {
    const pad = run.at(-1)! + 1;
    writeSlots(out, geometry, frames, run[0]!, geometry.columnAt(pad) ? pad : pad + 1);
  }
}

/**
 * A partial bitstream. With `resetAfterReconfig`, which is for families with a mask, it masks every other column and
 * initialises the flip-flops. The frames are written once, with no blanking pass, as Vivado did up to 2015.
 */
export function writePartial(geometry: Geometry, frames: FramesBySlot, resetAfterReconfig: boolean): Uint32Array {
  const { family } = geometry;
  const out = begin(geometry);
  const restarts = resetAfterReconfig && family.name === '7-series';
  if (resetAfterReconfig) {
    writeMask(out, geometry, maskFor(geometry, new Set([...frames.keys()].map((slot) => geometry.columnAt(slot)!))));
    out.checkCrc();
  }
  if (restarts) out.command(Command.SHUTDOWN).checkCrc().nops(4);
  out.command(Command.NULL, 0).control(Register.CTL0, Ctl0.GLUTMASK_B, Ctl0.GLUTMASK_B);
  if (family.name !== 'virtex-5') out.control(Register.CTL0, Ctl0.CONFIG_FALLBACK, Ctl0.CONFIG_FALLBACK);
  writeRuns(out, geometry, frames);
  if (resetAfterReconfig) out.command(Command.GRESTORE);
  out.control(Register.CTL0, Ctl0.GLUTMASK_B, 0);
  if (restarts) out.command(Command.START);
  return out.write(Register.FAR, family.parkingAddress).checkCrc().command(Command.DESYNC, 16).finish();
}

/** COR0 and CTL0 as the vendor's tools set them by default. */
const START_UP = {
  'virtex-5': { cor0: 0x00003fe5, ctl0: 0x400000 },
  '7-series': { cor0: 0x02003fe5, ctl0: 0x501 },
  ultrascale: { cor0: 0x38003fe5, ctl0: 0x101 },
  'ultrascale+': { cor0: 0x38003fe5, ctl0: 0x101 },
} as const;

/** A full bitstream, with zeros in every frame that `frames` does not give. */
export function writeFull(geometry: Geometry, frames: FramesBySlot): Uint32Array {
  const { cor0, ctl0 } = START_UP[geometry.family.name];
  const out = begin(geometry).write(Register.COR0, cor0).command(Command.SWITCH).control(Register.CTL0, ctl0, ctl0);
  writeSlots(out, geometry, frames, 0, (geometry.columnsOf(BlockType.MASK)[0]?.slot ?? geometry.slotCount) - 1);
  out.checkCrc().nops(2).command(Command.GRESTORE).command(Command.DGHIGH, 100).command(Command.START);
  return out
    .write(Register.FAR, geometry.family.parkingAddress)
    .checkCrc()
    .nops(2)
    .command(Command.DESYNC, 400)
    .finish();
}
