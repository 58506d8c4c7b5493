import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { partByName } from '../../src/bitstream/parts.js';
import { checkBoard } from '../../src/board/check.js';
import { draftBoard } from '../../src/board/init/draft.js';
import { corpusBoard, exampleBoard, scratch } from '../support/files.js';
import { bin, partialFor, region } from '../support/images.js';
import { describeWith } from '../support/needs.js';
import { reconfd } from '../support/processes.js';

it('leaves out damaged files and second copies, and says which', async () => {
  const { folder, path } = await exampleBoard();
  writeFileSync(path('small_broken.BIT'), readFileSync(path('small_lfsr.bit')).subarray(0, 9000));
  copyFileSync(path('small_lfsr.bit'), path('small_lfsr.bit.bin'));
  symlinkSync(folder, path('loop'));
  const warnings = [];
  const { sockets } = await draftBoard(folder, { warn: (message) => warnings.push(message) });
  const modules = ['accumulator', 'counter', 'lfsr'];
  expect(sockets.map(({ name, images }) => [name, [...images.keys()]])).toEqual([
    ['large', modules],
    ['small', modules],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/small_broken.BIT is truncated/)]);
});

it('asks which part is meant, and keeps a file that is there', async () => {
  const { folder, path } = await exampleBoard();
  const z020 = partByName('xc7z020');
  writeFileSync(path('other.bin'), bin(partialFor(z020, region(z020, [0], [20]))));
  const out = path('new/board.yaml');
  expect(await reconfd('init', folder, '--out', out)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--part'),
  });
  expect((await reconfd('init', folder, '--out', out, '--part', 'XC7Z010clg400-1')).status).toBe(0);
  expect((await checkBoard(out)).images).toBe(6);
  expect((await reconfd('init', folder, '--out', out, '--part', 'xc7z020')).stderr).toContain('exists');
  expect(parse(readFileSync(out, 'utf8')).part).toBe('xc7z010');
});

it('pairs UltraScale partials with their clearing bitstreams', async () => {
  const [folder, part] = [scratch(), partByName('xcku035')];
  mkdirSync(join(folder, 'runs'));
  ['a_pblock_x_partial', 'a_pblock_x_partial_clear'].forEach((name, tag) => {
    writeFileSync(join(folder, 'runs', `${name}.bin`), bin(partialFor(part, region(part, [1], [3]), tag)));
  });
  const { sockets } = await draftBoard(folder, { warn: () => {} });
  expect([...sockets[0].images]).toMatchObject([['a', { clearing: expect.stringMatching(/_clear.bin$/) }]]);
});

describeWith(['corpus'], 'init on real designs', () => {
  it.each([
    ['z020-six-sockets', 'pr_0 pr_1 pr_2 pr_3 pr_4 pr_5', 'gpio led_pattern uart'],
    ['z020-three-rows', 'pr_0 pr_1 pr_3 pr_4', 'gpio uart'],
    ['z010-bram', 'pblock_inst', 'full_adder full_multiplier full_subtractor'],
    ['zu7ev', 'pr_0 pr_1 pr_2', 'gpio uart'],
    ['virtex5', 'socket_0', 'adder maximum'],
  ])('%s', async (design, sockets, modules) => {
    const file = await corpusBoard(design);
    const board = parse(readFileSync(file, 'utf8'));
    expect([Object.keys(board.sockets).join(' '), Object.keys(board.modules).join(' ')]).toEqual([sockets, modules]);
    expect((await checkBoard(file)).faults.filter(({ severity }) => severity === 'error')).toEqual([]);
  });

  it("takes register windows from the static design's .hwh", async () => {
    const { sockets } = parse(readFileSync(await corpusBoard('z020-six-sockets'), 'utf8'));
    expect(sockets.pr_4.registers).toEqual({ base: 0x41240000, size: 0x10000 });
  });
});
