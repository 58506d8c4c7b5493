import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { checkBoard } from '../../src/board/check/check.js';
import { writeOverlapping } from '../../src/example/example-board.js';
import { editBoard } from '../support/files.js';
import { startNode } from '../support/node.js';
import { rigOn } from './rig.js';

const folder = mkdtempSync(join(tmpdir(), 'reconfd-'));
afterAll(() => rmSync(folder, { recursive: true }));
const original = await writeOverlapping(folder);

/** Every test has the same images, and one board file that is written afresh for it. */
async function boardWith(edit = (_board) => {}) {
  const file = join(folder, 'edited.yaml');
  copyFileSync(original, file);
  return editBoard(file, edit);
}

async function setUp(edit) {
  const { ask, eventsOf } = await rigOn(await boardWith(edit));
  const submit = async (module, args) => {
    const view = await ask('submit', { module, ...args });
    return {
      ...view,
      hash: view.socket && (await ask('sim.scramble', { socket: view.socket, seed: view.task })).sha256,
    };
  };
  /** Where each task is, once it is known to have its state. */
  const where = async (...list) => {
    const { tasks } = await ask('status');
    for (const { task, hash } of list)
      if (hash && tasks[task].socket)
        expect((await ask('sim.state', { socket: tasks[task].socket })).sha256).toBe(hash);
    expect((await ask('sim.stats')).violations).toEqual([]);
    return list.map(({ task }) => tasks[task].socket ?? tasks[task].state);
  };
  return { ask, submit, where, moves: () => eventsOf('task-moved') };
}

it('starts a wide task by moving live ones, which keep their state', async () => {
  const { submit, where, moves } = await setUp();
  const tasks = [
    await submit('counter', { prefer: 'a' }),
    await submit('lfsr', { prefer: 'b' }),
    await submit('accumulator'),
  ];
  expect(await where(...tasks)).toEqual(['c', 'd', 'wide']);
  expect(moves().map(({ cause }) => cause)).toEqual(['demand', 'demand']);
});

it('moves nothing in vain, and preempts all that is in the way of a more urgent task', async () => {
  const { ask, submit, where, moves } = await setUp();
  const tasks = [
    await submit('counter', { socket: 'a' }),
    await submit('lfsr', { prefer: 'b' }),
    await submit('accumulator'),
  ];
  expect([await where(...tasks), moves(), tasks[2].reason]).toEqual([
    ['a', 'b', 'queued'],
    [],
    'a, which overlaps wide, runs a task of priority 0.',
  ]);
  await ask('cancel', { task: tasks.pop().task });
  const urgent = await submit('accumulator', { priority: 1 });
  await expect.poll(() => where(...tasks, urgent)).toEqual(['preempted', 'c', 'wide']);
  const narrow = await submit('counter', { socket: 'b', priority: 2 });
  await expect.poll(() => where(tasks[0], urgent, narrow)).toEqual(['a', 'preempted', 'b']);
});

it.each([
  [{}, ['c', 'd', 'a']],
  [{ placer: 'bottom-left' }, ['a', 'b', 'c']],
  [{ placer: 'routing' }, ['d', 'b', 'c']],
])('places by %j', async (tasks, sockets) => {
  const { submit } = await setUp(
    (board) =>
      Object.assign(board, { tasks }).modules.counter &&
      Object.assign(board.modules.counter, { links: [{ x: 55, y: 2 }] }),
  );
  const placed = [];
  for (const _ of sockets) placed.push((await submit('counter')).socket);
  expect(placed).toEqual(sockets);
});

it('defragments on request', async () => {
  const { ask, submit, where } = await setUp((board) => Object.assign(board, { tasks: { mover: 'none' } }));
  const tasks = [await submit('lfsr', { prefer: 'b' }), await submit('accumulator')];
  expect((await ask('defragment')).moves).toEqual([{ task: tasks[0].task, from: 'b', to: 'c' }]);
  await expect.poll(() => where(...tasks)).toEqual(['c', 'wide']);
  expect((await ask('defragment')).moves).toEqual([]);
});

it('defragments on an alarm', async () => {
  const { submit, where, moves } = await setUp((board) => Object.assign(board, { tasks: { mover: 'global' } }));
  const tasks = [await submit('counter', { socket: 'a' }), await submit('lfsr', { prefer: 'd' })];
  await expect.poll(() => moves()).toMatchObject([{ task: tasks[1].task, from: 'd', cause: 'alarm' }]);
  expect((await where(...tasks))[1]).not.toBe('d');
});

it('lets only one of two overlapping sockets be filled, however it is asked', async () => {
  const triggers = { 0: { module: 'lfsr', input: { register: 0, bit: 0 } } };
  const { ask, view, simulator } = await startNode(
    await boardWith((board) => Object.assign(board.sockets.b, { triggers })),
  );
  const loads = await Promise.allSettled([
    ask('load', { socket: 'wide', module: 'accumulator' }),
    ask('load', { socket: 'a', module: 'lfsr' }),
  ]);
  expect(loads.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  await ask('unload', { socket: 'a' });
  await ask('load', { socket: 'wide', module: 'accumulator' });
  await ask('control', { socket: 'a', word: 0 });
  for (const [operation, args] of [
    ['trigger', { socket: 'b', trigger: 0 }],
    ['control', { socket: 'a', word: 4 }],
    ['control', { socket: 'a', word: 0x102 }],
  ])
    await expect(ask(operation, args)).rejects.toThrow('overlaps wide');
  await ask('sim.pulse', { socket: 'b', trigger: 0 });
  await ask('unload', { socket: 'wide' });
  await expect.poll(() => view('b').state).toBe('full');
  expect(simulator.fabric.violations).toEqual([]);
});

it.each([
  [{ tasks: { placer: 'quadtree' } }, 'only where it has a socket'],
  [{ tasks: { placer: 'look-ahead' } }, 'books places for later'],
  [{ tasks: { mover: 'quadtree' } }, 'which a board is not'],
  [{ tasks: { mover: 'tidy' } }, 'There is no mover'],
  [{ alike: [['a', 'z']] }, 'not under sockets'],
  [{ alike: [['a', 'wide']] }, 'is CLBLL_L, but column 49 of row 0 is BRAM_R'],
])('has check refuse %j', async (changes, message) => {
  const { faults } = await checkBoard(await boardWith((board) => Object.assign(board, changes)));
  expect(
    faults
      .filter(({ severity }) => severity === 'error')
      .map((fault) => fault.message)
      .join(),
  ).toContain(message);
});

it('keeps the parts of a wide socket for a task that has aged', async () => {
  const { ask, instance, clock } = await rigOn(
    await boardWith((board) => Object.assign(board, { tasks: { agingMs: 20, mover: 'none' } })),
  );
  const submit = async (module, socket) => (await ask('submit', { module, socket, runMs: 3_600_000 })).task;
  const [first, second, wide] = [
    await submit('counter', 'a'),
    await submit('counter', 'b'),
    await submit('accumulator'),
  ];
  await clock.advance(20);
  const later = await submit('counter', 'a');
  for (const task of [first, second]) await ask('complete', { task });
  await expect.poll(() => [wide, later].map((id) => instance.tasks.view(id).state)).toEqual(['running', 'queued']);
});

it('takes a deadline that a move, or the eviction of a module loaded by hand, will meet', async () => {
  const { ask, submit } = await setUp();
  const soon = { runMs: 60_000, deadlineMs: 600_000 };
  await ask('load', { socket: 'd', module: 'lfsr' });
  await submit('counter', { prefer: 'a' });
  expect([
    (await submit('accumulator', soon)).socket,
    (await submit('counter', { ...soon, socket: 'd' })).socket,
  ]).toEqual(['wide', 'd']);
});

it('refuses a deadline that needs a move, while an earlier deadline forbids moves', async () => {
  const { submit } = await setUp();
  const soon = { runMs: 60_000, deadlineMs: 600_000 };
  await submit('counter', { prefer: 'a' });
  await submit('counter', { ...soon, socket: 'd' });
  await submit('counter', { ...soon, socket: 'd' });
  await expect(submit('accumulator', soon)).rejects.toMatchObject({ code: 'deadline' });
});
