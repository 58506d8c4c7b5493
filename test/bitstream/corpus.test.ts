import { expect, it } from 'vitest';
import { maskFor, unprotectedColumns } from '../../src/bitstream/frames/mask.js';
import { parseBitstream, readImage } from '../../src/bitstream/image.js';
import { formatGeometry, parseGeometry } from '../../src/bitstream/parts/geometry-file.js';
import { importAddresses, importDescription } from '../../src/bitstream/parts/geometry-import.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { regionOf } from '../../src/bitstream/parts/region.js';
import { checkPartial } from '../../src/bitstream/rules.js';
import { inspectBitstream, listPackets, readBitstream, writeBitstream } from '../../src/index.js';
import { flipped, rewritten } from '../support/images.js';
import { corpusFile, describeWith, expected } from '../support/needs.js';

const shape = ({ columns }) => columns.map(({ address, frames }) => [address, frames]);
const UART = 'z020-six-sockets/partial/pr_1_uart.bit';

describeWith(['corpus'], 'real bitstreams', () => {
  it.each(Object.entries(expected()))('%s is as the independent parser found it', (name, facts) => {
    expect(inspectBitstream(corpusFile(name))).toMatchObject({ ...facts, fault: null });
  });

  it.each([UART, 'zu7ev/partial/pr_1_gpio.bit', 'virtex5/adder.bit'])('%s has the ECC that we compute', (name) => {
    expect(inspectBitstream(corpusFile(name)).eccMismatches).toBe(0);
    const design = readBitstream(corpusFile(name));
    [...design.frames.values()][3][7] ^= 0x400;
    expect(inspectBitstream(writeBitstream(design)).eccMismatches).toBe(1);
    expect(inspectBitstream(writeBitstream(design, { updateEcc: true })).eccMismatches).toBe(0);
  });

  it('reads every frame of a compressed UltraScale image, given the geometry of its die', () => {
    const part = JSON.parse(formatGeometry({ ...partByName('xcku035').spec, part: 'xcku040', idcode: 0x03822093 }));
    const report = inspectBitstream(corpusFile('encodings/ultrascale-compressed.bit'), part);
    expect(report).toMatchObject({ logicFrames: 5 * 5222, bramFrames: 5 * 1280, eccMismatches: 0, partial: false });
  });

  it.each(['z020-three-rows/partial/pr_0_gpio.bit', 'encodings/debug.bit', 'encodings/per-frame-crc.bit'])(
    'finds the frames of %s without a geometry',
    (name) => {
      const bytes = Buffer.from(corpusFile(name));
      bytes.writeUInt32BE(0x03799093, bytes.indexOf('30018001', 0, 'hex') + 4);
      const { logicFrames, bramFrames, logicSha256, partial } = expected()[name];
      expect(inspectBitstream(bytes)).toMatchObject({
        idcode: '0x03799093',
        logicFrames,
        bramFrames,
        logicSha256,
        partial,
      });
    },
  );

  it.each([UART, 'z020-three-rows/partial/pr_0_gpio.bit', 'z010-bram/full_adder_pblock_inst_partial.bit'])(
    'generates the mask that Vivado wrote in %s',
    (name) => {
      const { frames } = readImage(corpusFile(name));
      for (const [slot, frame] of maskFor(frames.geometry, regionOf(frames))) expect(frames.at(slot)).toEqual(frame);
      expect(unprotectedColumns(frames)).toEqual(
        expect.arrayContaining(frames.columns.filter((c) => c.blockType === 0)),
      );
    },
  );

  it("writes Vivado's packets, less the blanking pass", () => {
    const packets = (bytes) =>
      listPackets(bytes)
        .filter(({ data }) => data.length > 0)
        .map(({ register, data }) => [register, register === 'CRC' ? '' : data.join()]);
    const theirs = packets(corpusFile(UART));
    const blanking = theirs.findLastIndex(([register]) => register === 'FDRI') - 5;
    const ours = writeBitstream(readBitstream(corpusFile(UART)), { resetAfterReconfig: true });
    expect(packets(ours)).toEqual(theirs.toSpliced(blanking, 3));
  });

  it('notices a lost UltraScale+ section', () => {
    const whole = corpusFile('zu7ev/partial/pr_0_gpio.bit');
    const data = whole.subarray(whole.indexOf('ffffffff', 0, 'hex'));
    const syncs = [];
    for (let at = -1; syncs.length < 4; syncs.push(at)) at = data.indexOf('aa995566', at + 1, 'hex');
    checkPartial(readImage(data));
    for (const at of syncs) expect(() => readImage(flipped(data, 8 * at))).toThrow(/outside any SYNC/);
    for (const at of syncs.slice(1)) expect(() => checkPartial(readImage(data.subarray(0, at)))).toThrow(/truncated/);
  });

  it('refuses a Vivado partial whose mask has been taken out', () => {
    const bytes = rewritten(corpusFile(UART), (packets) => packets.filter(([, data]) => data.length !== 23028));
    expect(() => checkPartial(readImage(bytes))).toThrow(/SHUTDOWN with no protection mask/);
  });

  it.each([
    ...['xc7a100t', 'xc7a35t', 'xc7a50t', 'xc7k70t', 'xc7z010', 'xc7z020'].map((part) => [part, `${part}.part.json`]),
    ...['xck26', 'xcku035', 'xczu3eg', 'xczu7ev'].map((part) => [part, `${part}.json`]),
    ...['xc5vfx70t', 'xc5vlx110t'].map((part) => [part, 'virtex5-columns.json']),
  ])('ships for %s what the importer makes of its source', (part, file) => {
    const spec = importDescription(part, JSON.parse(corpusFile(`geometry/${file}`).toString()));
    expect(spec.idcode).toBe(partByName(part).idcode);
    expect(shape(parseGeometry(JSON.parse(formatGeometry(spec))))).toEqual(shape(partByName(part)));
  });

  it("learns Project X-Ray's geometry from a per-frame-CRC bitstream", () => {
    const { idcode, labels } = parseBitstream(corpusFile('locations/bram.bit')).stream;
    const learned = parseGeometry(JSON.parse(formatGeometry(importAddresses('xc7a100t', idcode, labels))));
    expect(shape(learned)).toEqual(shape(partByName('xc7a100t')));
  });
});
