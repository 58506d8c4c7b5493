import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { unprotectedColumns } from '../../src/bitstream/frames/mask.js';
import { readImage } from '../../src/bitstream/image.js';
import { relocate } from '../../src/bitstream/relocation.js';
import { checkBoard } from '../../src/board/check/check.js';
import { writeOverlapping } from '../../src/example/example-board.js';
import { inspectBitstream } from '../../src/index.js';
import { corpusBoard, editBoard, scratch } from '../support/files.js';
import { CORPUS, corpusFile, describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';
import { reconfd } from '../support/processes.js';

const SIX = 'z020-six-sockets';

describeWith(['corpus'], 'relocating real partials', () => {
  const move = (out, ...args) =>
    reconfd(
      'relocate',
      join(CORPUS, SIX, 'partial/pr_1_uart.bit'),
      '--part',
      'xc7z020',
      '--rows',
      '0',
      '--out',
      out,
      ...args,
    );

  it('moves pr_1 to pr_2, where it loads and reads back', async () => {
    const out = join(scratch(), 'moved.bit');
    expect((await move(out, '--columns', '2', '--alike')).status).toBe(0);
    const { logicSha256 } = inspectBitstream(corpusFile(`${SIX}/partial/pr_1_uart.bit`));
    expect(inspectBitstream(readFileSync(out))).toMatchObject({ crcOk: true, logicSha256 });
    const { ask, simulator } = await startNode(
      await corpusBoard(SIX, (board) => Object.assign(board.modules.uart.images.pr_2, { bitstream: out })),
    );
    await ask('load', { socket: 'pr_2', module: 'uart' });
    expect([(await ask('readback', { socket: 'pr_2' })).logicSha256, simulator.fabric.violations]).toEqual([
      logicSha256,
      [],
    ]);
  });

  it.each([
    [['--columns', '2'], 'Equal shape is not enough'],
    [['--columns', '-2', '--alike'], 'is CLBLL_L, but column 26 of row 1 is CLBLM_L'],
    [['--rows', '2', '--alike'], 'has no column 28 in row 3'],
    [['--part', 'xc7z010', '--alike'], 'is for part xc7z020'],
  ])('refuses %j', async (args, message) => {
    const out = join(scratch(), 'moved.bit');
    expect([await move(out, ...args), existsSync(out)]).toMatchObject([
      { status: 1, stderr: expect.stringContaining(message) },
      false,
    ]);
  });

  it.each([
    [SIX, 'pr_1', 'pr_5', { rows: 0, columns: 14 }],
    ['zu7ev', 'pr_0', 'pr_2', { rows: -1, columns: 0 }],
  ])("writes in %s where Vivado's own partial for the place writes, and can go back", (design, from, to, shift) => {
    const [source, theirs] = [from, to].map((socket) => readImage(corpusFile(`${design}/partial/${socket}_gpio.bit`)));
    const moved = relocate(source, shift);
    const layout = ({ stream, frames }) => [
      stream.runs.map(({ address }) => address),
      frames.slots,
      frames.slotsOf(2).map((slot) => frames.at(slot).join()),
    ];
    expect(layout(moved)).toEqual(layout(theirs));
    expect(
      Buffer.compare(
        Buffer.from(relocate(moved, { rows: -shift.rows, columns: -shift.columns }).stream.words.buffer),
        Buffer.from(source.stream.words.slice().buffer),
      ),
    ).toBe(0);
  });

  it('moves BRAM and the mask to the other half of the part', () => {
    const source = readImage(corpusFile('z010-bram/full_adder_pblock_inst_partial.bit'));
    const rows = 1 - 2 * source.frames.columns[0].clockRow;
    const { frames } = relocate(source, { rows, columns: 0 });
    const written = frames.columns.filter(({ blockType }) => blockType < 2);
    expect([new Set(written.map(({ clockRow }) => clockRow)).size, frames.slotsOf(1).length]).toEqual([
      1,
      source.frames.slotsOf(1).length,
    ]);
    expect(unprotectedColumns(frames)).toEqual(
      expect.arrayContaining(written.filter(({ blockType }) => blockType === 0)),
    );
  });

  it('serves alike sockets from one image, and moves state between them with no .ll file', async () => {
    const edit = (alike) => (board) => {
      board.alike = [alike];
      for (const socket of alike.slice(1)) delete board.modules.uart.images[socket];
    };
    const { ask } = await startNode(await corpusBoard(SIX, edit(['pr_1', 'pr_4'])));
    const { task } = await ask('submit', { module: 'uart', prefer: 'pr_1' });
    const state = await ask('sim.scramble', { socket: 'pr_1' });
    await expect(ask('migrate', { task, socket: 'pr_2' })).rejects.toThrow('very same image');
    await ask('migrate', { task, socket: 'pr_4' });
    expect(await ask('sim.state', { socket: 'pr_4' })).toEqual(state);
    expect(JSON.stringify(await checkBoard(await corpusBoard(SIX, edit(['pr_1', 'pr_0']))))).toContain(
      'Check that pr_0 and pr_1 are alike',
    );
  });
});

it('moves an .ll file with its partial', async () => {
  const folder = scratch();
  const [file, path] = [await writeOverlapping(folder), (name) => join(folder, name)];
  await reconfd(
    'relocate',
    path('a_lfsr.bit'),
    '--rows',
    '1',
    '--columns',
    '2',
    '--alike',
    '--locations',
    path('a_lfsr.ll'),
    '--out',
    path('d.bit'),
  );
  editBoard(file, (board) =>
    Object.assign(board.modules.lfsr.images, { d: { bitstream: 'd.bit', locations: 'd.ll', cells: 'a_lfsr.cells' } }),
  );
  const { ask } = await startNode(file);
  const { task } = await ask('submit', { module: 'lfsr', prefer: 'a' });
  const state = await ask('sim.scramble', { socket: 'a' });
  await ask('migrate', { task, socket: 'd' });
  expect(await ask('sim.state', { socket: 'd' })).toEqual(state);
});
