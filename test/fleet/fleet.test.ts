import { appendFileSync, readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { startDaemon } from '../../src/cli/daemon/daemon.js';
import { PeerTable } from '../../src/fleet/peers.js';
import { command } from '../support/command.js';
import { exampleBoard, scratch } from '../support/files.js';
import { knows, playPeer, startFleet } from '../support/fleet.js';
import { log } from '../support/node.js';
import { reconfd } from '../support/processes.js';

async function setUp(names = 'ab', options = {}) {
  const { file } = await exampleBoard();
  return { file, ...(await startFleet(Object.fromEntries([...names].map((name) => [name, file])), options)) };
}

const statesOn = async ({ ask }) =>
  Object.values((await ask('status')).tasks)
    .map(({ state }) => state)
    .sort();

it('moves a task on and back with its state, and answers for it from any node', async () => {
  const stateDir = scratch();
  const { a, b, c, seen } = await setUp('abc', { a: { stateDir } });
  const { task } = await a.ask('submit', { module: 'accumulator', socket: 'small' });
  const state = await a.ask('sim.scramble', { socket: 'small', seed: 1 });
  const value = await a.ask('read', { task, offset: 12 });
  expect(await c.ask('migrate', { task, node: 'b', socket: 'large' })).toMatchObject({
    node: 'b',
    socket: 'large',
    epoch: 1,
  });
  expect(await b.ask('sim.state', { socket: 'large' })).toEqual(state);
  expect([await statesOn(a), readdirSync(stateDir).filter((name) => name.includes(task))]).toEqual([[], []]);
  for (const node of [a, b, c]) expect(await node.ask('read', { task, offset: 12 })).toEqual(value);
  await a.ask('pause', { task });
  expect(await a.ask('migrate', { task, node: 'a' })).toMatchObject({ node: 'a', state: 'paused', saved: true });
  const { socket } = await c.ask('resume', { task });
  expect(await a.ask('sim.state', { socket })).toEqual(state);
  expect(seen('reconfd/a/event').map(({ type }) => type)).toEqual(['task-migrated', 'task-arrived']);
  await expect(c.ask('pause', { task: 'abc' })).rejects.toThrow('There is no task abc');
});

it('sends a preempted task to a free socket elsewhere, and a waiting one to a node that joins', async () => {
  const { a, b, join, file } = await setUp();
  const first = await a.ask('submit', { module: 'lfsr', prefer: 'small' });
  const state = await a.ask('sim.scramble', { socket: 'small' });
  for (const socket of ['large', 'small']) await a.ask('submit', { module: 'counter', socket, priority: 1 });
  await expect.poll(() => statesOn(b)).toEqual(['running']);
  expect(await b.ask('sim.state', { socket: (await b.ask('status')).tasks[first.task].socket })).toEqual(state);
  const later = await Promise.all([1, 2, 3].map(() => a.ask('submit', { module: 'counter' })));
  expect(later.map(({ node, state }) => `${node} ${state}`).sort()).toEqual(['a queued', 'a queued', 'b running']);
  const c = await join('c', file);
  await expect.poll(() => statesOn(c)).toEqual(['running', 'running']);
});

it('refuses a move that cannot work, and the task keeps its state', async () => {
  const [plain, other, shy] = await Promise.all([
    exampleBoard(),
    exampleBoard((board) => delete board.modules.counter),
    exampleBoard((board) => Object.assign(board, { tasks: { share: false } })),
  ]);
  for (const socket of ['small', 'large'])
    appendFileSync(
      other.path(`${socket}_lfsr.ll`),
      `Bit 1 ${socket === 'small' ? '0x00400a1f' : '0x0040141f'} 3 Block=SLICE_X1Y1 Latch=AQ Net=top_i/${socket}/extra\n`,
    );
  const { a, b } = await startFleet({ a: plain.file, b: other.file, c: shy.file });
  const { task } = await a.ask('submit', { module: 'lfsr', socket: 'small' });
  const counter = await a.ask('submit', { module: 'counter' });
  const state = await a.ask('sim.scramble', { socket: 'small' });
  for (const [args, message] of [
    [{ task, node: 'x' }, 'There is no node x'],
    [{ task, node: 'c' }, 'shares no tasks'],
    [{ task, node: 'b', socket: 'none' }, 'no usable image for socket none'],
    [{ task: counter.task, node: 'b' }, 'no usable image for node b'],
    [{ task, node: 'b' }, 'only the destination has extra'],
    [{ task }, 'Give node, socket or both'],
  ])
    await expect(a.ask('migrate', args)).rejects.toThrow(message);
  expect([await a.ask('sim.state', { socket: 'small' }), await statesOn(a)]).toEqual([state, ['running', 'running']]);
  // The other node's lfsr is another design, so not even a task with no state goes there.
  expect((await a.ask('submit', { module: 'lfsr' })).state).toBe('queued');
  expect(await statesOn(b)).toEqual([]);
});

it('moves on to the next candidate when the owner of a socket refuses', async () => {
  const { a, raw, seen, join, file } = await setUp('a');
  const liar = await playPeer(raw, 'liar', 'a');
  await expect.poll(() => seen('reconfd/a/fleet/sockets').length).toBe(1);
  // It answers no queries, like a node of the first release.
  for (const path of ['fleet/sockets', 'fleet/modules']) {
    const record = { ...seen(`reconfd/a/${path}`)[0], queries: undefined };
    await raw.publishAsync(`reconfd/liar/${path}`, JSON.stringify(record), { qos: 1 });
  }
  await join('b', file);
  await knows(a.ask, ['liar', 'b']);
  for (const socket of ['small', 'large']) await a.ask('submit', { module: 'lfsr', socket });
  const submitted = a.ask('submit', { module: 'lfsr' });
  for (const prefer of ['small', 'large']) {
    const offer = await liar.next('offer');
    expect(offer.prefer).toBe(prefer);
    await liar.say({ ...offer, type: 'refused', error: { code: 'busy', message: 'No.' } });
  }
  expect(await submitted).toMatchObject({ node: 'b', state: 'running' });
});

it('drains a node, which stays closed across a restart until that is undone', async () => {
  const stateDir = scratch();
  const { a, b, url, join, file } = await setUp('ab', { a: { stateDir } });
  const cli = (...args) => command(...args, '--broker', url.href);
  const tasks = [];
  for (const socket of ['small', 'large', 'small', 'small'])
    tasks.push((await a.ask('submit', { module: 'lfsr', socket })).task);
  await a.ask('pause', { task: tasks[3] });
  expect((await cli('drain', '--node', 'a')).stdout).toContain(`Moved task ${tasks[0]} to node b`);
  expect([await statesOn(a), (await statesOn(b)).length]).toEqual([[], 4]);
  expect((await cli('fleet')).stdout).toMatch(/a +online, draining +small +free/);
  expect(await cli('drain', '--node', 'b')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('still here: 4'),
  });
  await a.daemon.close();
  const again = await join('a', file, { stateDir });
  await expect(again.ask('submit', { module: 'lfsr' })).rejects.toThrow('is draining');
  await cli('drain', '--undo', '--node', 'a');
  expect((await cli('migrate', tasks[3], '--node', 'a')).stdout).toContain('is paused on node a');
  expect((await cli('resume', tasks[3])).stdout).toMatch(/is running in \w+ on node a/);
});

it('publishes no more for a change in a larger fleet', async () => {
  const counts = [];
  for (const names of ['ab', 'abcde']) {
    const { a, raw, seen } = await setUp(names);
    const topics = [];
    raw.on('message', (topic, _, { retain }) => retain || topics.push(topic));
    await a.ask('submit', { module: 'counter' });
    await a.ask('status');
    await expect.poll(() => topics.filter((topic) => topic.includes('/response/')).length).toBe(2);
    expect(seen('reconfd/a/fleet/sockets').at(-1).sockets.small.free).toBe(false);
    counts.push(topics.length);
  }
  expect(counts[1]).toBe(counts[0]);
});

it('lets no old or malformed record undo a newer one', () => {
  const tables = new PeerTable();
  const hear = (version, draining) =>
    tables.hear(
      'n',
      'fleet/sockets',
      Buffer.from(JSON.stringify({ v: 1, version, open: true, draining, sockets: {} })),
    );
  hear(['x', 2, 1], true);
  hear(['x', 1, 99], false);
  hear(['x', 2, 0], false);
  hear(['x', 3, 0], 'no');
  expect(tables.nodes.get('n').sockets.draining).toBe(true);
  hear(['y', 1, 1], false);
  expect(tables.nodes.get('n').sockets.draining).toBe(false);
});

it('clears the tasks that an earlier run left at the broker', async () => {
  const { a, b, join, file } = await setUp();
  const { task } = await a.ask('submit', { module: 'lfsr' });
  await a.daemon.close();
  await expect.poll(() => b.ask('pause', { task }).catch(String)).toContain('node a, which is offline');
  await join('a', file);
  await expect.poll(async () => (await b.ask('fleet')).tasks).toEqual([]);
});

it('keeps a second node of one name out, and tells the first', async () => {
  const { a, url, file, seen } = await setUp('a');
  const twin = await startDaemon({ board: file, node: 'a', broker: url, log });
  await expect(twin.online).rejects.toThrow('Another node is online as a');
  await twin.close();
  const { status, stderr } = await reconfd('run', '--board', file, '--node', 'a', '--broker', url.href);
  expect([status, stderr]).toEqual([1, expect.stringContaining('Give each its own name')]);
  expect(seen('reconfd/a/event').map(({ type }) => type)).toEqual(['name-conflict', 'name-conflict']);
  expect([[...new Set(seen('reconfd/a/online'))], (await a.ask('status')).node]).toEqual([[true], 'a']);
});

it('drains the tasks that were being submitted as it began, and stops when it is undone', async () => {
  const { a, b } = await setUp('ab', { a: { stateDir: scratch() }, b: { simSpeed: 2 } });
  const submit = () => a.ask('submit', { module: 'lfsr', socket: 'large' }).catch(() => {});
  await Promise.all([submit(), submit(), a.ask('drain'), a.ask('drain'), submit()]);
  expect([await statesOn(a), (await statesOn(b)).length, (await b.ask('status')).sockets.small.task]).toEqual([
    [],
    2,
    null,
  ]);
  await a.ask('drain', { undo: true });
  const [drained] = await Promise.all([b.ask('drain').catch(String), b.ask('drain', { undo: true })]);
  expect([drained, (await statesOn(b)).length > 0]).toEqual([expect.stringContaining('called off'), true]);
});

it('knows a repeated submit after a restart, although its task has left', async () => {
  const stateDir = scratch();
  const { a, join, file, raw, seen } = await setUp('ab', { a: { stateDir } });
  const submit = async (answers) => {
    raw.publish('reconfd/a/request/me/submit', JSON.stringify({ id: 'same', module: 'lfsr' }));
    await expect.poll(() => seen('reconfd/a/response/me').length).toBe(answers);
    return seen('reconfd/a/response/me').at(-1).result;
  };
  const { task } = await submit(1);
  await a.ask('migrate', { task, node: 'b' });
  await a.daemon.close();
  await knows((await join('a', file, { stateDir })).ask, ['b']);
  expect(await submit(2)).toMatchObject({ task, node: 'b' });
});
