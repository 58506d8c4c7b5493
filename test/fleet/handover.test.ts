// One real node, against a peer that the test plays.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bitCount } from '../../src/bitstream/frames/compare.js';
import { decodeContext, encodeContext } from '../../src/context/context-file.js';
import { pack } from '../../src/fleet/handover/chunks.js';
import { corpusBoard, exampleBoard, scratch } from '../support/files.js';
import { playPeer, startFleet } from '../support/fleet.js';
import { describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';

async function setUp(file, module = 'lfsr') {
  const stateDir = scratch();
  const fleet = await startFleet({ a: file ?? (await exampleBoard()).file }, { a: { stateDir } });
  const { ask } = fleet.a;
  const peer = await playPeer(fleet.raw, 'p', 'a');
  await expect.poll(async () => (await ask('fleet')).nodes.p?.online).toBe(true);
  const { task, socket } = await ask('submit', { module });
  const state = await ask('sim.scramble', { socket });
  const fields = { type: 'offer', task: 'guest', epoch: 1, source: 'p1', module, priority: 0, ranMs: 0, run: 1 };
  const offer = async (context, changes = {}) => {
    const { chunks, ...label } = pack(context);
    const more = { pinned: false, held: 'waiting', signatures: [], mayWait: false, ...changes };
    for (const [chunk, bytes] of [...chunks.entries()].reverse())
      await peer.say({ ...fields, ...more, context: { ...label, chunk, ...changes.label } }, bytes);
    for (;;) {
      const answer = await peer.next('stored', 'refused');
      if (answer.task === (changes.task ?? fields.task)) return answer;
    }
  };
  const saved = async () => {
    await ask('pause', { task });
    return readFileSync(join(stateDir, `context-${task}-1.ctx`));
  };
  const viewOf = async (id) => (await ask('status')).tasks[id];
  return { ...fleet, ask, peer, task, socket, state, offer, saved, viewOf, stateDir };
}

it('takes a task back if its target goes before it has stored it', async () => {
  const { ask, peer, task, socket, state, viewOf } = await setUp();
  const moved = ask('migrate', { task, node: 'p' }).catch(String);
  const offer = await peer.next('offer');
  expect((await viewOf(task)).state).toBe('migrating');
  await peer.setOnline(false);
  expect(await moved).toContain('stays here');
  expect(await ask('sim.state', { socket })).toEqual(state);
  await peer.next('abort');
  await peer.say({ ...offer, type: 'stored', target: 'p1', ticket: 't' });
  expect(await peer.next('abort', 'commit')).toMatchObject({ type: 'abort', ticket: 't' });
});

async function inDoubtAtSource() {
  const rig = await setUp();
  const { ask, peer, task } = rig;
  const moved = ask('migrate', { task, node: 'p' }).catch(({ code }) => code);
  await peer.say({ ...(await peer.next('offer')), type: 'stored', target: 'p1', ticket: 't' });
  await peer.next('commit');
  await peer.setOnline(false);
  expect([await moved, await rig.viewOf(task)]).toMatchObject(['in-doubt', { state: 'in-doubt', saved: true }]);
  await expect(ask('resume', { task })).rejects.toThrow('reconfd settle');
  return rig;
}

it('shows a committed hand-over as in doubt, and settles it when the peer returns', async () => {
  const { peer, task, viewOf } = await inDoubtAtSource();
  await peer.setOnline(true);
  await peer.say({ ...(await peer.next('commit')), type: 'taken' });
  await expect.poll(() => viewOf(task)).toBeUndefined();
});

it('lets an operator keep a task that is in doubt', async () => {
  const { ask, task, state } = await inDoubtAtSource();
  const kept = await ask('settle', { task });
  expect([kept.state, kept.epoch, await ask('sim.state', { socket: kept.socket })]).toEqual(['running', 2, state]);
  await expect(ask('settle', { task })).rejects.toThrow('not in doubt');
});

it('pauses its copy of a task that was forced elsewhere', async () => {
  const { ask, raw, task, viewOf } = await setUp();
  const record = { ...(await viewOf(task)), v: 1, version: ['p1', 1, 1], epoch: 2 };
  await raw.publishAsync(`reconfd/p/task/${task}`, JSON.stringify(record), { qos: 1 });
  await expect.poll(() => viewOf(task)).toMatchObject({ state: 'paused', saved: true, error: { code: 'in-doubt' } });
  await ask('resume', { task });
  await expect.poll(() => viewOf(task)).toMatchObject({ state: 'paused' });
  await raw.publishAsync(
    `reconfd/p/task/${task}`,
    JSON.stringify({ ...record, state: 'cancelled', version: ['p1', 1, 2] }),
    { qos: 1 },
  );
  await ask('resume', { task });
  expect((await ask('pause', { task })).error).toBeNull();
});

it("runs a stored task only on a commit with its ticket, or discards it on an operator's word", async () => {
  const { ask, peer, offer, saved, viewOf } = await setUp();
  const stored = await offer(await saved());
  await peer.say({ ...stored, type: 'commit', ticket: 'other' });
  await peer.next('taken');
  expect((await viewOf('guest')).state).toBe('arriving');
  await peer.setOnline(false);
  await expect.poll(async () => (await viewOf('guest')).state).toBe('in-doubt');
  await ask('settle', { task: 'guest', discard: true });
  expect(await viewOf('guest')).toBeUndefined();
});

it('refuses what it cannot check, and bounds what peers can make it hold', async () => {
  const { ask, peer, offer, saved, raw } = await setUp();
  const context = await saved();
  for (const [bytes, changes, message] of [
    [context, { label: { sha256: '0'.repeat(64) } }, 'damaged on its way'],
    [context, { label: { bytes: 2 ** 30 } }, 'over the limit'],
    [context, { label: { chunk: 7 } }, 'wrong length'],
    [context, { module: 'counter' }, 'does not fit'],
    [context, { module: 'absent' }, 'There is no module'],
    [randomBytes(200_000), {}, 'does not begin as a saved context'],
    [Buffer.alloc(65 * 2 ** 20), {}, 'does not unpack within the limit'],
  ])
    expect((await offer(bytes, changes)).error?.message).toContain(message);
  await raw.publishAsync('reconfd/p/peer/a', 'nonsense\n');
  await peer.say({
    type: 'ask',
    id: 'q',
    operation: 'load',
    args: { task: 'x', socket: 'small', module: 'lfsr' },
    hops: 0,
  });
  expect((await peer.next('answer')).error.code).toBe('unknown-operation');
  const answers = [];
  for (let n = 0; n < 65; n++) answers.push((await offer(context, { task: `t${n}`, mayWait: true })).type);
  expect([answers.lastIndexOf('stored'), Object.keys((await ask('status')).tasks).length]).toEqual([63, 65]);
});

describeWith(['corpus'], 'a context from a peer, with no .ll file', () => {
  it.each([
    ['z020-six-sockets', 'uart'],
    ['z010-bram', 'full_adder'],
  ])('sets all the state and none of the configuration of %s', async (design, module) => {
    const file = await corpusBoard(design);
    const { ask, peer, offer, saved, socket, state, stateDir } = await setUp(file, module);
    const honest = decodeContext(await saved());
    const arrive = async (payload, id) => {
      await peer.say({ ...(await offer(encodeContext({ ...honest, payload }), { task: id })), type: 'commit' });
      expect((await peer.next('taken')).view).toMatchObject({ state: 'running', socket });
    };
    await arrive(honest.payload, 'honest');
    expect(await ask('sim.state', { socket })).toEqual(state);
    await ask('cancel', { task: 'honest' });

    await arrive(
      honest.payload.map((word) => ~word),
      'hostile',
    );
    expect(await ask('sim.state', { socket })).not.toEqual(state);
    // Every bit was inverted. Those that got in must be exactly the ones that the simulator takes for state.
    const taken = decodeContext(readFileSync(join(stateDir, 'context-hostile-1.ctx'))).payload;
    const changed = taken.reduce((sum, word, at) => sum + bitCount(word ^ honest.payload[at]), 0);
    const { simulator, ask: alone } = await startNode(file);
    await alone('load', { socket, module });
    const { fabric } = simulator;
    const masks = [...fabric.sockets.get(socket).region()].flatMap((column) => [...fabric.storage.stateOf(column)]);
    expect(changed).toBe(masks.flatMap(([, mask]) => [...mask]).reduce((sum, word) => sum + bitCount(word), 0));
  });
});
