import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { HOST_ORDER, wordsToBytes } from '../../src/bitstream/formats/container.js';
import { writeFull } from '../../src/bitstream/packets/writer.js';
import { BlockType } from '../../src/bitstream/parts/frame-address.js';
import { builtInParts, partByIdcode, partByName } from '../../src/bitstream/parts/parts.js';
import { inspectBitstream, listPackets, readBitstream } from '../../src/index.js';
import { scratch } from '../support/files.js';
import { bin, partialFor, region, rewritten, vivadoBit, z010 } from '../support/images.js';
import { init, tree } from '../support/init.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';
import { reconfd } from '../support/processes.js';

const DIES = [...new Set(builtInParts().map(({ die }) => die))];

const withIdcode = (idcode, tag = 1) =>
  rewritten(bin(partialFor(z010, region(z010, [0], [20]), tag)), (packets) =>
    packets.map(([name, data]) => [name, name === 'IDCODE' ? [idcode] : data]),
  );

it('has one file for each die', () => {
  expect(readdirSync('boards/parts').sort()).toEqual([...DIES, 'index', 'others'].map((name) => `${name}.json`).sort());
});

it.each(DIES)('loads and reads back a partial for the last columns of %s', async (die) => {
  const geometry = partByName(die);
  const last = (blockType) => geometry.columnsOf(blockType).at(-1);
  const columns = new Set([geometry.columnsOf(BlockType.LOGIC).at(-2), last(BlockType.LOGIC), last(BlockType.BRAM)]);
  const folder = scratch();
  const bytes = bin(partialFor(geometry, columns));
  writeFileSync(join(folder, 'm.bin'), bytes);
  const clears = geometry.family.name === 'ultrascale';
  const board = {
    version: 1,
    part: die,
    sockets: { s: clears ? { powerOn: 'm' } : {} },
    modules: { m: { images: { s: { bitstream: 'm.bin', clearing: clears ? 'm.bin' : undefined } } } },
  };
  writeFileSync(join(folder, 'board.json'), JSON.stringify(board));
  const { ask } = await startNode(join(folder, 'board.json'));
  expect((await ask('load', { socket: 's', module: 'm' })).verified).toBe('readback');
  expect((await ask('readback', { socket: 's' })).logicSha256).toBe(inspectBitstream(bytes).logicSha256);
});

it.each([
  ['XCZU9EG-ffvb1156-2-e', 'xczu9eg'],
  ['7z045ffg900', 'xc7z045'],
  ['xa7z020clg400-1Q', 'xc7z020'],
  ['xazu3eg-sfvc784', 'xazu3eg'],
  ['xc5vlx50tff665', 'xc5vlx50t'],
  ['xc5vlx50ff324', 'xc5vlx50'],
  ['xc7a35ticsg324-1L', 'xc7a35t'],
  ['xcku060_CIV-ffva1156', 'xcku060_civ'],
])('takes %s for %s', (name, part) => {
  expect(partByName(name).part).toBe(part);
});

it('lets the header choose among parts with one IDCODE', async () => {
  const part = partByName('xcku9p');
  const words = partialFor(part, region(part, [1], [100]));
  const labelled = vivadoBit(words, { part: 'xcku9p-ffve900-2-e' });
  expect([inspectBitstream(bin(words)).part, inspectBitstream(labelled).part]).toEqual(['xczu9eg', 'xcku9p']);
  expect(
    (await init(tree({ 'a.bit': labelled, 'b.bin': bin(partialFor(part, region(part, [1], [100]), 2)) }))).board,
  ).toMatchObject({
    part: 'xcku9p',
    modules: { a: {}, b: {} },
  });
});

it('says where only the column kinds were checked', async () => {
  const part = partByName('xczu49dr');
  const { stdout, file } = await init(tree({ 'a.bin': bin(partialFor(part, region(part, [1], [100]))) }));
  const said = [stdout, (await reconfd('check', '--board', file)).stderr, (await reconfd('parts', 'xczu49dr')).stdout];
  expect(said).toEqual(Array(3).fill(expect.stringContaining('Only the column kinds of xczu49dr')));
  expect((await reconfd('parts', 'xczu9eg')).stdout).not.toContain('Only');
  expect((await reconfd('parts')).stdout).toMatch(/xczu48dr +ultrascale\+ +kinds only .*xczu49dr/);
});

it.each([
  [0x04250093, /xc6vlx240t \(Virtex-6\), whose family/g],
  [0x036b3093, /xc7v2000t \(7-series\), which has several dies/g],
  [0x03799093, /unknown part, IDCODE 0x03799093, .*reconfd geometry/g],
])('names a part that it cannot serve once, with what to do: %s', async (idcode, words) => {
  const { status, said } = await init(tree({ 'a.bin': withIdcode(idcode), 'b.bin': withIdcode(idcode, 2) }));
  expect([status, said.match(words)?.length]).toEqual([1, 1]);
});

it('explains a part by its name too', () => {
  expect(() => partByName('xcvu9p-flga2104')).toThrow('xcvu9p (UltraScale+), which has several dies');
  expect(() => partByName('xcvc1902')).toThrow('is a Versal part');
  expect(() => partByName('xczu67dr')).toThrow('PERFRAMECRC');
  expect(() => readBitstream(withIdcode(0x03731093), 'xc7z010')).toThrow('is for part xc7z045');
});

it('has a library that knows its parts wherever it is put', () => {
  const folder = scratch();
  copyFileSync('dist/index.js', join(folder, 'index.mjs'));
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  const program = `import { listFrames } from './index.mjs'; console.log(String(listFrames('xc7z020').length));`;
  expect(
    execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd: folder, encoding: 'utf8' }),
  ).toBe('9996\n');
});

describeWith(['corpus'], "against the corpus's tables", () => {
  const table = () => JSON.parse(corpusFile('geometry/more-parts.json').toString());

  it('finds every part by its name and by its IDCODE, with the frames and kinds of its die', () => {
    const { parts: dies, devices } = table();
    expect(Object.keys(dies).sort()).toEqual(DIES.toSorted());
    for (const [die, { parts, framesPerColumn, checked }] of Object.entries(dies)) {
      const logic = Object.keys(devices[die]).flatMap((row) =>
        framesPerColumn[`type0 ${row}`].map((frames, at) => `${frames} ${devices[die][row][at]}`),
      );
      for (const { part, idcode } of parts) {
        const found = partByIdcode(Number(idcode) | 0x20000000, part);
        expect([partByName(part).part, found.idcode]).toEqual([part, Number(idcode)]);
        for (const geometry of [found, partByName(part)])
          expect(
            geometry.columnsOf(BlockType.LOGIC).map(({ frames, kind }) => `${frames} ${kind}`),
            part,
          ).toEqual(logic);
      }
      expect(builtInParts().find(({ part }) => part === die).checked).toBe(checked);
    }
  });

  it("writes full images of the vendor's length", () => {
    let compared = 0;
    for (const [die, { frames, checks }] of Object.entries(table().parts)) {
      const geometry = partByName(die);
      const packets = listPackets(wordsToBytes(writeFull(geometry, new Map()), HOST_ORDER));
      const words = Math.max(...packets.map(({ data }) => data.length));
      expect(words / geometry.family.frameWords, die).toBe(frames);
      const [, length, unit, commands] = /vendor's length of (\d+) (\w+) .* (\d+) words/.exec(checks.join('\n')) ?? [];
      if (!length) continue;
      expect((words + Number(commands)) * (unit === 'bits' ? 32 : 4), die).toBe(Number(length));
      compared++;
    }
    expect(compared).toBe(13);
  });

  it('names every IDCODE that is known', () => {
    for (const [idcode, { parts, die }] of Object.entries(
      JSON.parse(corpusFile('geometry/idcodes.json').toString()).idcodes,
    )) {
      const opening = bin(Uint32Array.of(0xaa995566, 0x30018001, Number(idcode), 0x30008001, 13));
      expect(parts, idcode).toContain(inspectBitstream(opening).part.replace('_civ', ''));
      expect(partByIdcode(Number(idcode)) !== undefined, idcode).toBe(die !== undefined);
    }
  });
});
