import { copyFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { checkBoard } from '../../src/board/check/check.js';
import { command } from '../support/command.js';
import { editBoard, exampleBoard, scratch } from '../support/files.js';
import { bin, framesFor, fullWith, partialFor, region, rewritten, withPackets, z010 } from '../support/images.js';
import { bitstreamsOf, init, tree } from '../support/init.js';
import { CORPUS, describeWith } from '../support/needs.js';
import { startDaemonOn, startNode } from '../support/node.js';
import { reconfd } from '../support/processes.js';

const SOCKET = region(z010, [0], [20]);

it('leaves out damaged files and second copies, and says which', async () => {
  const { folder, path } = await exampleBoard();
  writeFileSync(path('small_broken.BIT'), readFileSync(path('small_lfsr.bit')).subarray(0, 9000));
  copyFileSync(path('small_lfsr.bit'), path('small_lfsr.bit.bin'));
  symlinkSync(folder, path('loop'));
  const { stdout, stderr } = await command('init', folder, '--out', path('new.yaml'), '--json');
  expect(JSON.parse(stdout)).toMatchObject({
    sockets: ['large', 'small'],
    modules: ['accumulator', 'counter', 'lfsr'],
    unused: [
      { files: [path('small_broken.BIT')], reason: expect.stringContaining('is truncated') },
      { files: [path('small_lfsr.bit.bin')], reason: 'a copy of another bitstream' },
    ],
  });
  expect(stderr).toMatch(/^Left out: .*small_broken.BIT is truncated/);
});

it('asks which part is meant, and keeps a file that is there', async () => {
  const { folder, path } = await exampleBoard();
  const z020 = partByName('xc7z020');
  writeFileSync(path('other.bin'), bin(partialFor(z020, region(z020, [0], [20]))));
  const out = path('new/board.yaml');
  expect(await command('init', folder, '--out', out)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--part'),
  });
  expect((await command('init', folder, '--out', out, '--part', 'XC7Z010clg400-1')).status).toBe(0);
  expect((await checkBoard(out)).images).toBe(6);
  expect((await command('init', folder, '--out', out, '--part', 'xc7z020')).stderr).toContain('exists');
  expect(parse(readFileSync(out, 'utf8')).part).toBe('xc7z010');
});

it('keeps a partial x.bin beside a full x.bit, and calls only a true twin stale', async () => {
  const files = { 'x.bit': bin(fullWith(z010, 1, framesFor(z010, SOCKET, 9))), 'x.bin': bin(partialFor(z010, SOCKET)) };
  const { board, stdout } = await init(
    tree({ ...files, 'y.bin': bin(partialFor(z010, SOCKET, 2)), 'y.bit.bin': bin(partialFor(z010, SOCKET, 3)) }),
  );
  expect([board.static, bitstreamsOf(board)]).toEqual(['in/x.bit', ['in/x.bin', 'in/y.bin']]);
  expect(stdout).toMatch(/y.bit.bin: .* stale/);
});

it.each([
  ['nothing', { 'notes.txt': 'x' }],
  ['only a full image', { 'x.bit': bin(fullWith(z010, 1, framesFor(z010, SOCKET, 9))) }],
  ['only a damaged partial', { 'x.bin': bin(partialFor(z010, SOCKET)).subarray(0, 900) }],
])('writes nothing and fails for a folder with %s', async (_, files) => {
  expect(await init(tree(files))).toMatchObject({
    status: 1,
    board: undefined,
    stderr: expect.stringContaining('no usable partial'),
  });
});

it('takes files with no CRC only when asked, and says so in the board file', async () => {
  const unchecked = (words) => rewritten(bin(words), (packets) => packets.filter(([name]) => name !== 'CRC'));
  const folder = tree({
    'top.bin': unchecked(fullWith(z010, 1, framesFor(z010, SOCKET, 9))),
    'fir.bin': unchecked(partialFor(z010, SOCKET)),
  });
  const refused = await init(folder);
  expect([refused.status, refused.said.match(/--allow-no-crc/g)?.length]).toEqual([1, 1]);
  const { board, file } = await init(folder, ['--allow-no-crc']);
  expect(board).toMatchObject({
    staticAllowNoCrc: true,
    modules: { fir: { images: { socket_0: { allowNoCrc: true } } } },
  });
  const { ask } = await startNode(file);
  expect((await ask('load', { socket: 'socket_0', module: 'fir' })).verified).toBe('readback');
});

it('takes a MultiBoot image as the static design, but never sends it', async () => {
  const golden = withPackets(bin(fullWith(z010, 1, framesFor(z010, SOCKET, 9))), ['CMD', [15]]);
  const { board, file, status } = await init(tree({ 'top.bin': golden, 'fir.bin': bin(partialFor(z010, SOCKET)) }));
  expect([status, board.static, board.staticAtStart]).toEqual([0, 'in/top.bin', false]);
  await expect((await startNode(file)).ask('load-static')).rejects.toThrow('IPROG');
});

function ultraScaleFiles() {
  const part = partByName('xcku040');
  const columns = region(part, [1], [3]);
  const image = (tag) => bin(partialFor(part, columns, tag));
  const partials = {
    'a_pblock_x_partial.bin': image(1),
    'a_pblock_x_partial_clear.bin': image(2),
    'b_pblock_x_partial.bin': image(3),
    'b_pblock_x_partial_clear.bin': image(4),
  };
  return { partials, holdingB: bin(fullWith(part, 1, framesFor(part, columns, 3))) };
}

it('finds the power-on module of an UltraScale socket by its frames, and clears it first', async () => {
  const { partials, holdingB } = ultraScaleFiles();
  const { board, file } = await init(tree({ ...partials, 'top.bin': holdingB }));
  expect(board.sockets.pblock_x.powerOn).toBe('b');
  const { ask, simulator } = await startNode(file);
  const tags = [];
  const writeFrame = simulator.fabric.writeFrame.bind(simulator.fabric);
  simulator.fabric.writeFrame = (column, minor, frame, luts) => {
    if (minor === 0) tags.push(frame[2] % 16);
    writeFrame(column, minor, frame, luts);
  };
  await ask('load', { socket: 'pblock_x', module: 'a' });
  expect(tags).toEqual([4, 1]);
});

it("never takes another design's clearing bitstream", async () => {
  const { partials, holdingB } = ultraScaleFiles();
  const part = partByName('xcku040');
  const columns = region(part, [1], [3]);
  const folder = tree({
    ...Object.fromEntries(
      Object.entries({ ...partials, 'top.bin': holdingB }).map(([name, bytes]) => [`v1/${name}`, bytes]),
    ),
    'v2/top.bin': bin(fullWith(part, 2, framesFor(part, columns, 5))),
    'v2/a_pblock_x_partial.bin': bin(partialFor(part, columns, 5)),
  });
  expect(await init(folder, ['--design', 'v2'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no clearing bitstream'),
  });
});

it('says what to add for an UltraScale socket with no power-on module, and the daemon waits for it', async () => {
  const { status, stderr, file } = await init(tree(ultraScaleFiles().partials));
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('Add "powerOn: MODULE" to the socket, with one of a, b.'),
  ]);
  expect(await reconfd('run', '--board', file, '--sim', '--broker-port', '0')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('needs powerOn'),
  });
  editBoard(file, (board) => Object.assign(board.sockets.pblock_x, { powerOn: 'a' }));
  expect((await command('check', '--board', file)).status).toBe(0);
});

it.each([
  [
    'is not the one in the fabric',
    (board) => Object.assign(board.sockets.pblock_x, { powerOn: 'a' }),
    'holds something else',
  ],
  [
    'has lost its clearing bitstream',
    (board) => Object.assign(board.modules.b.images.pblock_x, { clearing: 'gone' }),
    'gone does not exist',
  ],
])('does not start if the power-on module %s', async (_, edit, cause) => {
  const { partials, holdingB } = ultraScaleFiles();
  const { file } = await init(tree({ ...partials, 'top.bin': holdingB }));
  await expect(startNode(editBoard(file, edit))).rejects.toThrow(cause);
});

describeWith(['corpus'], 'with no edits, every module loads from', () => {
  it.each([
    ['z020-six-sockets', 'pr_0 pr_1 pr_2 pr_3 pr_4 pr_5', 'gpio led_pattern uart'],
    ['z020-three-rows', 'pr_0 pr_1 pr_3 pr_4', 'gpio uart'],
    ['z020-other-static', 'pr_0 pr_1', 'gpio uart'],
    ['z020-bram-filters', 'socket_0', 'blur_k mirror_k sobel_k'],
    ['z010-bram', 'pblock_inst', 'full_adder full_multiplier full_subtractor'],
    ['z010-byte-swapped', 'socket_0', 'adder'],
    ['zu7ev', 'pr_0 pr_1 pr_2', 'gpio uart'],
    ['virtex5', 'socket_0', 'adder maximum'],
  ])('%s', async (design, sockets, modules) => {
    const file = join(scratch(), 'board.yaml');
    expect((await command('init', join(CORPUS, design), '--out', file)).status).toBe(0);
    const board = parse(readFileSync(file, 'utf8'));
    expect([Object.keys(board.sockets).join(' '), Object.keys(board.modules).join(' ')]).toEqual([sockets, modules]);
    expect(await command('check', '--board', file)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Sound/),
    });
    const { client } = await startDaemonOn(file);
    for (const [module, { images }] of Object.entries(board.modules))
      for (const socket of Object.keys(images))
        expect((await client.request('load', { socket, module })).verified).toBe('readback');
  });
});
