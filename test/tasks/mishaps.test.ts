import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { checkBoard } from '../../src/board/check/check.js';
import { openRecords } from '../../src/node/store/journal.js';
import { editBoard, exampleBoard } from '../support/files.js';
import { log } from '../support/node.js';
import { rig } from './rig.js';

async function setUp(edit, options) {
  const node = await rig(edit, options);
  const submit = (module, args) => node.submit(module, { socket: 'small', ...args });
  return { ...node, submit, stateOf: (task) => node.task(task).state };
}

async function damageRecord({ store }, task) {
  const records = await openRecords(store, log);
  await records.commit(new Map([[`task-${task}`, { id: task, state: 7 }]]));
}

it('keeps a waiting trigger out of a socket that is changing hands, and serves it afterwards', async () => {
  const triggers = { 0: { module: 'lfsr', input: { register: 0, bit: 0 } } };
  const { ask, submit, stateOf, view } = await setUp((board) => Object.assign(board.sockets.small, { triggers }));
  const first = await submit('counter');
  await ask('sim.pulse', { socket: 'small', trigger: 0 });
  const urgent = await submit('accumulator', { priority: 5 });
  expect([stateOf(first), stateOf(urgent)]).toEqual(['preempted', 'running']);
  await ask('cancel', { task: urgent });
  expect(stateOf(first)).toBe('running');
  await ask('cancel', { task: first });
  await expect.poll(() => view('small').module).toBe('lfsr');
});

it('knows its running tasks after the disk has been full', async () => {
  const { ask, submit, store, restart } = await setUp();
  const task = await submit('counter');
  store.full = /./;
  await expect(ask('pause', { task })).rejects.toThrow('disk is full');
  await ask('load', { socket: 'large', module: 'lfsr' });
  store.full = /^$/;
  const { tasks, sockets } = await (await restart()).ask('status');
  expect([tasks[task].state, sockets.large.module]).toEqual(['running', 'lfsr']);
});

it('gives a socket to the most urgent task once the one that could not be saved has left', async () => {
  const { ask, submit, store, stateOf } = await setUp();
  store.full = /^context-/;
  const tasks = [
    await submit('counter'),
    await submit('lfsr', { priority: 9 }),
    await submit('lfsr', { priority: -1 }),
  ];
  await ask('complete', { task: tasks[0] });
  expect(tasks.map(stateOf)).toEqual(['completed', 'running', 'queued']);
});

it.each([
  ['its bitstream is gone', ({ path }) => rmSync(path('small_counter.bit')), 'full', 'running'],
  ['its record is damaged', damageRecord, 'full', undefined],
  [
    'its module has left the board file',
    ({ file }) => editBoard(file, (it) => delete it.modules.counter),
    'empty',
    'lost',
  ],
])('restarts under a running task when %s', async (_, harm, socketState, taskState) => {
  const node = await setUp();
  const task = await node.submit('counter');
  await harm(node, task);
  const { sockets, tasks } = await (await node.restart()).ask('status');
  expect([sockets.small.state, tasks[task]?.state]).toEqual([socketState, taskState]);
});

it('saves a task that is just being restored when the static design is forced', async () => {
  const { ask, submit, stateOf, view } = await setUp(undefined, { speed: 5 });
  const task = await submit('counter');
  await ask('pause', { task });
  const resumed = ask('resume', { task });
  await expect.poll(() => view('small').state, { interval: 1 }).toBe('loading');
  await Promise.all([resumed, ask('load-static', { force: true })]);
  await expect.poll(() => stateOf(task)).toBe('running');
});

it('answers while a task waits for Proceed', async () => {
  const { ask, submit, stateOf } = await setUp((board) => Object.assign(board.modules.lfsr, { startup: 'sw' }));
  const [first, next] = [await submit('counter'), await submit('lfsr')];
  expect((await ask('pause', { task: first })).state).toBe('paused');
  await expect(ask('cancel', { task: next })).rejects.toThrow('small is waiting for Proceed');
  await ask('control', { socket: 'small', word: 3 });
  await expect.poll(() => stateOf(next)).toBe('running');
});

it('keeps a module stopped if a broken capture cannot be ended, and saves it later', async () => {
  const port = { broken: false };
  const adapt = (hardware) => {
    const converse = hardware.port.converse.bind(hardware.port);
    hardware.port.converse = async (requests) =>
      port.broken ? Promise.reject(new Error('Dead.')) : converse(requests);
    return hardware;
  };
  const { ask, submit, view } = await setUp(undefined, { adapt });
  const task = await submit('lfsr');
  const state = await ask('sim.scramble', { socket: 'small' });
  port.broken = true;
  await expect(ask('pause', { task })).rejects.toThrow('kept stopped');
  expect(view('small').decoupled).toBe(true);
  port.broken = false;
  await ask('pause', { task });
  await ask('resume', { task });
  expect(await ask('sim.state', { socket: 'small' })).toEqual(state);
});

it('knows a repeated submit after a restart', async () => {
  const first = await setUp();
  const { task } = await first.ask('submit', { module: 'lfsr' }, 'request 1');
  const { ask } = await first.restart();
  expect((await ask('submit', { module: 'lfsr' }, 'request 1')).task).toBe(task);
  expect((await ask('submit', { module: 'lfsr' }, 'request 2')).task).not.toBe(task);
});

it("refuses an .ll file that leaves out its image's LUT memory", async () => {
  const { file, path } = await exampleBoard((board) => delete board.modules.lfsr.images.large);
  writeFileSync(
    path('small_lfsr.ll'),
    readFileSync(path('small_lfsr.ll')).subarray(0, 2000).toString().replace(/.*$/, ''),
  );
  expect(JSON.stringify(await checkBoard(file))).toContain('does not list the LUT memory');
});

it('fails a task at its third failed load, but only once that is on disk', async () => {
  const { ask, submit, task, clock, store } = await setUp();
  const damageNextLoad = () => ask('sim.fault', { kind: 'bit-flip', after: 5000 });
  const retry = async (ms) => {
    await damageNextLoad();
    await clock.advance(ms + 1);
    await expect.poll(() => task(id).reason ?? task(id).state).toMatch(/is empty|^failed$/);
  };
  const patch = store.patch.bind(store);
  let refusals = 0;
  store.patch = (name, offset, line, room) =>
    line.includes('"state":"failed"') && refusals++ === 0
      ? Promise.reject(new Error('EIO'))
      : patch(name, offset, line, room);
  await damageNextLoad();
  const id = await submit('counter');
  await retry(250);
  expect(refusals).toBe(0);
  await retry(500);
  await expect.poll(() => [refusals, task(id).state]).toEqual([1, 'queued']);
  await retry(1000);
  await expect.poll(() => task(id)).toMatchObject({ state: 'failed', error: { code: 'verify-failed' } });
});

it('does not try a long queue task by task on a full disk, and goes on soon after there is room', async () => {
  const { ask, submit, states, task, clock, store } = await setUp();
  const first = await submit('counter');
  const graph = Array.from({ length: 200 }, (_, n) => ({ name: `t${n}`, module: 'lfsr', socket: 'small' }));
  const queue = (await ask('submit', { graph })).tasks.map((it) => it.task);
  store.full = /./;
  const patch = vi.spyOn(store, 'patch');
  const tries = () => patch.mock.calls.filter(([, , line]) => line.includes('"state":"running"')).length;
  expect((await ask('cancel', { task: first })).state).toBe('cancelled');
  expect([tries(), task(queue.at(-1)).reason]).toEqual([2, 'The disk is full.']);
  store.full = /^$/;
  await clock.advance(251);
  await expect.poll(() => states(queue[0])).toEqual(['running']);
});
