import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { writeOverlapping } from '../../src/example/example-board.js';
import { decodeText } from '../../src/text.js';
import { EXPERIMENTS } from '../../src/workload/experiments.js';
import { GENERATORS } from '../../src/workload/generators.js';
import { readWorkload } from '../../src/workload/read.js';
import { command } from '../support/command.js';
import { scratch } from '../support/files.js';
import { execute, RECONFD, reconfd } from '../support/processes.js';

const CSV = 'id,arrival,width,height,duration\nb,0,3,4,1200\n#2,0.5,2,4,10\nc,1,1,1,2.25\n';
const read = (bytes) => readWorkload(decodeText(Buffer.from(bytes))).map(({ where, ...entry }) => entry);

function saved(text) {
  const file = join(scratch(), 'work.csv');
  writeFileSync(file, text);
  return file;
}

it.each([
  ['UTF-16 with tabs', Buffer.from(`\ufeff${CSV.replaceAll(',', '\t').replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['decimal commas', CSV.replaceAll(',', ';').replaceAll('.', ',').replace('1200', '1.200')],
  ['a sep line', `sep=|\r${CSV.replaceAll(',', '|').replaceAll('\n', '\r')}`],
  ['quotes and thousands', CSV.replace(/[^,\n]+/g, '"$&"').replace('1200', '1,200')],
  [
    'padding, a comment and empty rows',
    `# A note, with a comma\nA title\n${CSV.toUpperCase().replace('B', 'b').replace('C,', 'c,').replaceAll(',', ' , ').replaceAll('\n', ',,\n,,,\n')}`,
  ],
  ['JSON', JSON.stringify({ Tasks: read(CSV).map(({ id, ...rest }) => ({ ID: id, ...rest, deadline: null })) })],
])('reads a workload with %s as the clean one', (_, bytes) => {
  expect([read(bytes), read(CSV).length]).toEqual([read(CSV), 3]);
});

it.each([
  [CSV.replace('0.5', 'soon'), 'line 3: arrival: expected number, received string ("soon")'],
  [CSV.replace('c,1,1', 'c,1,0'), 'line 4: width'],
  [CSV.replace('c,', 'b,'), 'line 4: id "b" is also that of line 2'],
  [CSV.replace(',10', ''), 'line 3: duration is missing'],
  [CSV.replace('2.25', '2,25'), 'line 4 has 6 fields'],
  [CSV.replace('duration', 'time'), 'line 1 has no "duration" column'],
  [CSV.replace('b,0,3', 'b,0,5'), 'line 2: a task of 5x4 can never fit a grid of 4x4'],
  ['[{"id": 1}]', 'task 1: arrival is missing'],
  [Buffer.from(CSV.replace('c,', 'é,'), 'latin1'), 'line 4 is not UTF-8'],
  [`[{"id": ${'['.repeat(20_000)}${']'.repeat(20_000)}}]`, 'has lists or objects nested deeper than the limit of 64'],
  ['', 'is empty'],
])('names the fault in workload %#', async (text, message) => {
  expect(await command('simulate', saved(text), '--grid', '4x4')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`work.csv ${message}`),
  });
});

describe('with a small heap', () => {
  const HEAD = 'id,arrival,width,height,duration';
  const task = (id) => ({ id, arrival: id, width: 1, height: 1, duration: 1 });
  const tasks = (count) => Array.from({ length: count }, (_, id) => task(id));
  const csv = (count) => [HEAD, ...tasks(count).map((it) => Object.values(it).join())].join('\r\n');
  const simulate = (heap, text, ...args) =>
    execute(process.execPath, [
      `--max-old-space-size=${heap}`,
      RECONFD,
      'simulate',
      saved(text),
      '--grid',
      '4x4',
      ...args,
    ]);

  it.each([
    ['many CSV rows', () => csv(150_000), 'memory to be read'],
    ['many short lines', () => `${HEAD}${'\rx'.repeat(2e6)}`, 'memory to be read'],
    ['many JSON objects', () => `[${'{},'.repeat(2e6)}{}]`, 'memory to be read'],
    ['many bad items', () => JSON.stringify([{ ...task(1), links: Array(250_000).fill(1) }]), 'task 1: links.0'],
  ])('refuses a workload of %s', async (_, text, cause) => {
    expect(await simulate(64, text())).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
  });

  it('names the heap that the runs need, which is then enough', async () => {
    const args = [csv(9000), '--placer', 'first-fit,bottom-left'];
    const [, heap] = /to be simulated.*--max-old-space-size=(\d+)/.exec((await simulate(24, ...args)).stderr);
    expect(await simulate(heap, ...args)).toMatchObject({ status: 0 });
  });
});

it.each([
  [
    'fifo',
    [
      ['b', 0, 0, 0, 1200],
      ['#2', 0, 0, 1200, 1210],
      ['c', 2, 0, 1200, 1202.25],
    ],
  ],
  [
    'reserve',
    [
      ['b', 0, 0, 0, 1200],
      ['c', 3, 0, 1, 3.25],
      ['#2', 0, 0, 1200, 1210],
    ],
  ],
  [
    'reject',
    [
      ['b', 0, 0, 0, 1200],
      ['c', 3, 0, 1, 3.25],
    ],
  ],
])('replays with the %s queue', async (queue, expected) => {
  const { stdout } = await command(
    'simulate',
    saved(CSV),
    '--grid',
    '4x4',
    '--placer',
    'bottom-left',
    '--queue',
    queue,
    '--json',
  );
  expect(JSON.parse(stdout).tasks.map(({ id, x, y, start, end }) => [id, x, y, start, end])).toEqual(expected);
});

it('compares methods on a board, with the time that its port takes', async () => {
  const [board, work] = [
    await writeOverlapping(scratch()),
    saved('id,arrival,module,duration\n1,0,counter,500\n2,0,lfsr,500\n3,9,accumulator,50\n'),
  ];
  const { stdout } = await reconfd(
    'simulate',
    work,
    '--board',
    board,
    '--port-speed',
    '100',
    '--placer',
    'bottom-left,rollout',
    '--mover',
    'none,make-room',
    '--json',
  );
  const [blocked, moved, spared] = JSON.parse(stdout).runs;
  expect([blocked.moves, moved.moves, spared.moves, moved.tasks[2].socket]).toEqual([0, 2, 0, 'wide']);
  expect([
    blocked.tasks[2].start > 500,
    moved.tasks[2].start > 9 && moved.tasks[2].start < 20,
    spared.tasks[2].load,
  ]).toEqual([true, true, 9]);
});

it("runs a paper's generator and its experiment", async () => {
  const run = async (seed) =>
    JSON.parse((await reconfd('simulate', '--generate', 'gray', '--tasks', '40', '--seed', seed, '--json')).stdout)
      .tasks;
  const [first, again, other] = await Promise.all(['1', '1', '2'].map(run));
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
  expect((await reconfd('experiment', 'routing', '--seeds', '1')).stdout).toMatch(
    /routingCost +first-fit \/ routing +[1-9]\.\d+ +12\.4/,
  );
  expect(new Set(Object.values(EXPERIMENTS).map(({ workload }) => workload))).toEqual(new Set(Object.keys(GENERATORS)));
});
