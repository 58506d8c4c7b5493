// What a node's tasks need of other nodes, in a fleet on manual clocks.
import { describe, expect, it } from 'vitest';
import { encodeMessage } from '../../src/fleet/messages.js';
import { network } from './network.js';
import { HOUR, rigOn } from './rig.js';

const MINUTE = 60_000;

describe('a child whose parent is on another node', () => {
  async function apart() {
    const { a, b, net } = await network('ab');
    const parent = await a.submit('counter');
    await net.advance(0);
    return { a, b, net, parent, child: await b.submit('lfsr', { after: [parent] }) };
  }

  /** So many other tasks end that the node publishes none that ended before. */
  async function bury({ ask, submit }) {
    const root = await submit('counter');
    const graph = Array.from({ length: 100 }, (_, n) => ({ name: `t${n}`, module: 'lfsr', after: [root] }));
    await ask('submit', { graph });
    await ask('cancel', { task: root });
  }

  it.each([
    ['complete', 'running'],
    ['cancel', 'failed'],
  ])('learns by asking of a %s that is no longer published', async (operation, state) => {
    const { a, b, net, parent, child } = await apart();
    const start = await b.stop();
    await a.ask(operation, { task: parent });
    await bury(a);
    const { states } = await start();
    expect([net.retained.has(`a/task/${parent}`), states(child)]).toEqual([false, ['queued']]);
    await net.advance(11_000);
    await expect.poll(() => states(child)).toEqual([state]);
  });

  it('waits for as long as the parent runs, even while its node is away', async () => {
    const { a, b, net, parent, child } = await apart();
    await net.advance(2 * MINUTE);
    expect(b.task(child).reason).toBe(`It waits for ${parent}.`);
    await a.stop();
    await net.advance(2 * MINUTE);
    expect(b.task(child)).toMatchObject({
      state: 'queued',
      reason: `It waits for ${parent} (on node a, which is offline).`,
    });
  });

  it('learns of an end that the disk refused at first', async () => {
    const { a, b, net, parent, child } = await apart();
    b.store.broken = true;
    await a.ask('cancel', { task: parent });
    await net.advance(1000);
    expect(b.states(child)).toEqual(['queued']);
    b.store.broken = false;
    await net.advance(10_000);
    expect(b.states(child)).toEqual(['failed']);
  });

  /** The only node that remembers the parent is away. */
  async function orphaned() {
    const { a, b: before, net, parent, child } = await apart();
    const startB = await before.stop();
    await a.ask('complete', { task: parent });
    await bury(a);
    const startA = await a.stop();
    const b = await startB();
    await net.advance(MINUTE - 5000);
    expect(b.states(child)).toEqual(['queued']);
    await net.advance(10_000);
    expect(b.task(child)).toMatchObject({
      state: 'paused',
      error: {
        code: 'not-found',
        message: expect.stringContaining(`task ${parent}, which no node that is online knows`),
      },
    });
    return { b, net, child, startA };
  }

  it('is paused after a minute if no node knows the parent, and runs when it is resumed', async () => {
    const { b, child } = await orphaned();
    expect(await b.ask('resume', { task: child })).toMatchObject({ state: 'running', error: null });
  });

  it('goes on by itself if the parent turns up completed, even after a restart', async () => {
    const { b, net, child, startA } = await orphaned();
    const { task } = await b.restart();
    await startA();
    await net.advance(11_000);
    await expect.poll(() => task(child)).toMatchObject({ state: 'running', error: null });
  });

  it('does so too on a node that it has been moved to', async () => {
    const { b, net, child, startA } = await orphaned();
    const c = await net.join('c', await rigOn(b.catalogue));
    await b.ask('drain');
    await startA();
    await net.advance(11_000);
    await expect.poll(() => c.task(child)).toMatchObject({ state: 'running', error: null });
  });

  it('stays paused then, if a user has paused it too', async () => {
    const { b, net, child, startA } = await orphaned();
    await b.ask('pause', { task: child });
    await startA();
    await net.advance(11_000);
    expect(b.task(child)).toMatchObject({ state: 'paused', error: null });
    expect((await b.ask('resume', { task: child })).state).toBe('running');
  });
});

it('fails a child whose parent is cancelled while the child is being handed over', async () => {
  const { a, b, net } = await network('ab');
  const parent = await a.submit('counter');
  const child = await a.submit('lfsr', { after: [parent] });
  const leaving = new Promise((resolve) =>
    a.instance.on('task', () => a.task(child)?.state === 'migrating' && resolve()),
  );
  await Promise.all([
    a.ask('migrate', { task: child, node: 'b' }),
    leaving.then(() => a.ask('cancel', { task: parent })),
  ]);
  await net.advance(0);
  await expect.poll(() => [a.task(child), b.task(child)?.state]).toEqual([undefined, 'failed']);
});

describe('a deadline', () => {
  it("counts on a peer's vacancy only if no task ahead of it will take that", async () => {
    const { a, b, net } = await network('ab');
    for (const node of [a, a, b]) await node.submit('counter', { priority: 1 });
    await net.advance(0);
    const due = (name) => ({ name, module: 'lfsr', runMs: 1000, deadlineMs: 1500 });
    for (const first of [due('first'), { name: 'first', module: 'lfsr' }])
      await expect(a.ask('submit', { graph: [first, due('second')] })).rejects.toThrow('Task second cannot meet');
    expect(await a.ask('submit', due('alone'))).toMatchObject({ state: 'running', node: 'b' });
  });

  it('travels as the time that remains, and with a drain', async () => {
    const { a, b, net } = await network('ab');
    const task = await a.submit('counter', { runMs: 1000, deadlineMs: 10_000 });
    await a.ask('pause', { task });
    await net.advance(4000);
    await a.ask('drain');
    expect(net.sent.find(({ type }) => type === 'offer').deadlineMs).toBeCloseTo(6000, -1);
    const { eventsOf } = await b.restart();
    await net.advance(5900);
    expect(eventsOf('software-fallback')).toEqual([]);
    await net.advance(200);
    expect(eventsOf('software-fallback')).toMatchObject([{ task }]);
  });

  it("keeps a peer's long task out of its socket, but not a short or a more urgent one", async () => {
    const { a, b, net } = await network('ab');
    const parent = await b.submit('counter', { socket: 'small', runMs: MINUTE, priority: 9 });
    await b.submit('lfsr', { after: [parent], socket: 'large', runMs: 1000, deadlineMs: 2 * MINUTE });
    for (const socket of ['small', 'large']) await a.submit('counter', { socket, priority: 9 });
    const placeOf = async (args) => {
      await net.advance(1500);
      const { task, node, state } = await a.ask('submit', { module: 'counter', ...args });
      if (state === 'queued')
        await expect(a.ask('migrate', { task, node: 'b' })).rejects.toMatchObject({ code: 'busy' });
      await a.ask('cancel', { task });
      return `${state} on ${node}`;
    };
    expect(await placeOf({ runMs: HOUR })).toBe('queued on a');
    expect(await placeOf({ runMs: 1000 })).toBe('running on b');
    expect(await placeOf({ runMs: HOUR, priority: 1 })).toBe('running on b');
  });

  it('is not made late by the tasks that a drain brings', async () => {
    const { a, b, net } = await network('ab');
    const parent = await b.submit('counter', { socket: 'small', runMs: 5000 });
    const due = await b.submit('lfsr', { after: [parent], socket: 'large', runMs: 1000, deadlineMs: 8000 });
    const guest = await a.submit('counter', { socket: 'large', runMs: HOUR });
    await a.ask('drain');
    expect(b.states(guest)).toEqual(['preempted']);
    await net.advance(5000);
    await expect.poll(() => b.states(due, guest)).toEqual(['running', 'preempted']);
    await net.advance(1000);
    await expect.poll(() => b.states(due, guest)).toEqual(['completed', 'running']);
    expect(b.eventsOf('software-fallback')).toEqual([]);
  });
});

it.each([
  ['a drain', false],
  ['the end of a drain', true],
])('stays as it was when the disk refuses %s', async (_, undo) => {
  const { a, b, net } = await network('ab');
  if (undo) await a.ask('drain');
  a.store.full = /./;
  await expect(a.ask('drain', { undo })).rejects.toThrow('disk is full');
  a.store.full = /^$/;
  await net.advance(0);
  expect((await b.ask('fleet')).nodes.a.draining).toBe(undo);
  const outcomeOn = ({ ask }) =>
    ask('submit', { module: 'lfsr' }).then(
      ({ state }) => state,
      ({ code }) => code,
    );
  expect([await outcomeOn(a), await outcomeOn(await a.restart())]).toEqual(
    Array(2).fill(undo ? 'wrong-state' : 'running'),
  );
});

it('has only one of several full nodes begin a hand-over for each free socket', async () => {
  const { net, ...nodes } = await network('abcde');
  const { a, ...others } = nodes;
  const pinned = [];
  for (const { submit } of Object.values(nodes))
    for (const socket of ['small', 'large']) pinned.push(await submit('counter', { socket }));
  await net.advance(0);
  for (const { submit } of Object.values(others)) await submit('lfsr');
  let [task] = pinned;
  for (let moved = 1; moved <= 4; moved++) {
    await a.ask('cancel', { task });
    await expect.poll(() => a.eventsOf('task-arrived')).toHaveLength(moved);
    await net.advance(2000);
    const begun = net.sent.filter(({ type }) => type === 'offer').map((offer) => `${offer.task} ${offer.epoch}`);
    expect(new Set(begun).size).toBe(moved);
    ({ task } = a.eventsOf('task-arrived').at(-1));
  }
});

it('keeps the age of a task whose hand-over is refused', async () => {
  const { a, b, net } = await network('ab');
  const busy = await a.submit('counter', { socket: 'small', priority: 2 });
  for (const socket of ['small', 'large']) await b.submit('counter', { socket });
  const old = await a.submit('lfsr', { socket: 'small' });
  await net.advance(0);
  await a.clock.advance(3 * MINUTE);
  await expect(a.ask('migrate', { task: old, node: 'b' })).rejects.toThrow('Node b refused');
  const fresh = await a.submit('lfsr', { socket: 'small', priority: 2 });
  await a.ask('complete', { task: busy });
  expect(a.states(old, fresh)).toEqual(['running', 'queued']);
});

it('knows a repeated submit whose task was discarded while in doubt', async () => {
  const { a, net } = await network('a');
  const { task } = await a.ask('submit', { module: 'counter' }, 'request');
  await a.instance.tasks.host.send(task, 'b', false);
  const { ask, instance } = await a.restart();
  await net.advance(0);
  await ask('settle', { task, discard: true });
  expect(await ask('submit', { module: 'counter' }, 'request')).toMatchObject({ task, state: 'migrated', node: 'b' });
  expect(instance.tasks.views()).toEqual([]);
});

it('keeps an ended task and its results while over 1,000 others leave', async () => {
  const { a } = await network('a');
  const { host } = a.instance.tasks;
  const [done, parent] = [await a.submit('counter'), await a.submit('counter')];
  await a.ask('complete', { task: done });
  const graph = Array.from({ length: 334 }, (_, n) => ({ name: `t${n}`, module: 'lfsr', after: [parent] }));
  const left = [];
  for (let round = 0; round < 3; round++)
    left.push(...(await a.ask('submit', { graph })).tasks.map(({ task }) => task));
  for (const id of left) {
    await host.send(id, 'b', false);
    await host.endHandover(host.tasks.get(id), { type: 'leave' });
  }
  expect(a.task(done)).toMatchObject({ state: 'completed', results: [0, 0] });
  expect(left.filter((id) => host.tasks.recall(id))).toEqual(left.slice(2));
});

it('refuses an offer that comes again after its task has ended and is no longer listed', async () => {
  const { a, b, net } = await network('ab');
  const [task, root] = [await a.submit('counter'), await b.submit('counter')];
  await a.ask('pause', { task });
  await a.ask('migrate', { task, node: 'b' });
  await b.ask('cancel', { task });
  await b.ask('submit', {
    graph: Array.from({ length: 100 }, (_, n) => ({ name: `t${n}`, module: 'lfsr', after: [root] })),
  });
  await b.ask('cancel', { task: root });
  const { context: _, ...offer } = net.sent.find(({ type }) => type === 'offer');
  net.online.get('b').fleet.receive('a', encodeMessage(offer));
  await expect.poll(() => net.sent.at(-1)).toMatchObject({ type: 'refused', error: { code: 'wrong-state' } });
  expect([b.task(task), b.instance.tasks.host.tasks.recall(task).record.state]).toEqual([undefined, 'cancelled']);
});
