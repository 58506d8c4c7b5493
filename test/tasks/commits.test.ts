// What belongs together reaches the disk together, and a request that is repeated runs once.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { network } from './network.js';
import { FaultyStore, JOURNAL, rig } from './rig.js';

const family = (size, after) => Array.from({ length: size }, (_, n) => ({ name: `t${n}`, module: 'lfsr', after }));
const idsOf = ({ tasks }) => tasks.map(({ task }) => task);

function census({ instance }) {
  const counts = {};
  for (const { state } of instance.tasks.views()) counts[state] = (counts[state] ?? 0) + 1;
  return counts;
}

/** The state directory as a crash would leave it half-way through each commit of `work`, and just after each. */
async function crashesDuring({ store }, work) {
  const copies = [];
  const copy = async () => {
    const it = new FaultyStore();
    for (const name of await store.list()) await it.write(name, await store.read(name));
    copies.push(it);
  };
  const patch = store.patch.bind(store);
  store.patch = async (name, offset, content, room) => {
    for (const part of name === JOURNAL ? [content.subarray(0, content.length >> 1), content] : [content]) {
      await patch(name, offset, part, room);
      if (name === JOURNAL) await copy();
    }
  };
  await work();
  store.patch = patch;
  return copies;
}

describe('a graph', () => {
  it('is kept whole or not at all by a crash, and its repeated request ends with all of it, once', async () => {
    const node = await rig();
    const graph = family(500, [await node.submit('counter')]);
    const stores = await crashesDuring(node, () => node.ask('submit', { graph }, 'request'));
    const found = [];
    for (const store of stores) {
      const again = await node.restart({ store, simulator: undefined });
      found.push(census(again).queued);
      expect((await again.ask('submit', { graph }, 'request')).tasks).toHaveLength(500);
      expect(census(again).queued).toBe(500);
    }
    expect(found).toEqual([undefined, 500]);
  });

  it('leaves nothing behind on a full disk, and can be submitted again', async () => {
    const node = await rig();
    node.store.full = /./;
    await expect(node.ask('submit', { graph: family(5) }, 'request')).rejects.toThrow('disk is full');
    expect(census(node)).toEqual({});
    node.store.full = /^$/;
    await node.ask('submit', { graph: family(5) }, 'request');
    expect(census(node)).toEqual({ running: 2, queued: 3 });
  });
});

describe("a parent's end", () => {
  async function withChildren(size) {
    const node = await rig((board) => Object.assign(board, { tasks: { prefetch: false } }));
    const parent = await node.submit('counter');
    const graph = family(size, [parent]);
    graph.push({ name: 'grandchild', module: 'lfsr', after: ['t0'] });
    return { ...node, parent, children: idsOf(await node.ask('submit', { graph })) };
  }

  it("is kept with all its descendants' or not at all by a crash", async () => {
    const node = await withChildren(50);
    const stores = await crashesDuring(node, () => node.ask('cancel', { task: node.parent }));
    const found = [];
    for (const store of stores) found.push(census(await node.restart({ store, simulator: undefined })));
    expect(found).toEqual([
      { lost: 1, queued: 51 },
      { cancelled: 1, failed: 51 },
    ]);
  });

  it('leaves no child waiting of a second graph that is being written just then', async () => {
    const node = await withChildren(150);
    let cancelled;
    vi.spyOn(node.store, 'patch').mockImplementationOnce(async (...args) => {
      cancelled = node.ask('cancel', { task: node.parent });
      await setImmediate();
      return node.store.patch(...args);
    });
    await node.ask('submit', { graph: family(150, [node.parent]) });
    await cancelled;
    expect(census(node)).toEqual({ failed: 100 });
  });

  it('refuses a second graph that is being checked just then', async () => {
    const node = await withChildren(150);
    const second = node.ask('submit', { graph: family(150, [node.parent]) }).catch(String);
    await node.ask('cancel', { task: node.parent });
    expect([await second, census(node)]).toEqual([expect.stringContaining('which is cancelled'), { failed: 100 }]);
  });

  it.each([
    ['cancel', { cancelled: 1, failed: 4 }],
    ['complete', { completed: 1, queued: 4 }],
  ])('by %s is stored on a full disk', async (operation, counts) => {
    const node = await withChildren(3);
    node.store.full = /./;
    await node.ask(operation, { task: node.parent });
    expect(census(node)).toEqual(counts);
    const again = await node.restart();
    expect(census(again)).toEqual(counts);
    node.store.full = /^$/;
    await node.clock.advance(2000);
    await expect.poll(() => census(again).running).toBe(operation === 'complete' ? 2 : undefined);
  });

  it('is refused whole by a disk that takes nothing', async () => {
    const node = await withChildren(3);
    node.store.broken = true;
    await expect(node.ask('cancel', { task: node.parent })).rejects.toThrow('disk is full');
    expect(census(node)).toEqual({ running: 1, queued: 4 });
    node.store.broken = false;
    await node.ask('cancel', { task: node.parent });
    expect(census(node)).toEqual({ cancelled: 1, failed: 4 });
  });

  it('fails more children than the node remembers at one commit, tells each, and lets other work have turns', async () => {
    const { ask, instance, store, task, parent, children } = await withChildren(499);
    for (const graph of Array(2).fill(family(500, [parent]))) children.push(...idsOf(await ask('submit', { graph })));
    const failed = new Set();
    instance.on('task', (id) => task(id)?.state === 'failed' && failed.add(id));
    const commitsBefore = store.commits;
    const cancelled = ask('cancel', { task: parent });
    let longestRun = 0;
    while (failed.size < children.length) {
      const before = failed.size;
      await setImmediate();
      longestRun = Math.max(longestRun, failed.size - before);
    }
    expect([(await cancelled).state, store.commits - commitsBefore]).toEqual(['cancelled', 1]);
    expect(failed).toEqual(new Set(children));
    expect(longestRun).toBeLessThan(500);
  });

  it('fails the children of a task that cannot be loaded', async () => {
    const adapt = (hardware) => {
      const write = hardware.port.write.bind(hardware.port);
      hardware.port.write = (words, kind) => write(kind === 'full' ? words : words.with(5000, ~words[5000]), kind);
      return hardware;
    };
    const { ask, clock, states } = await rig((board) => Object.assign(board, { tasks: { prefetch: false } }), {
      adapt,
    });
    const graph = [{ name: 'parent', module: 'counter' }, ...family(2, ['parent'])];
    const ids = idsOf(await ask('submit', { graph }));
    const later = () => clock.advance(500).then(() => states(...ids));
    await expect.poll(later).toEqual(['failed', 'failed', 'failed']);
  });

  it('reaches children that a version 1 node crashed before it had failed', async () => {
    const store = new FaultyStore();
    const records = [
      { id: 'parent', state: 'cancelled' },
      { id: 'child', state: 'queued', after: ['parent'] },
      { id: 'grandchild', state: 'queued', after: ['child'] },
    ];
    for (const [sequence, it] of records.entries()) {
      const record = { ...it, sequence, module: 'lfsr', priority: 0, run: 0, ranMs: 0, epoch: 0 };
      await store.write(`task-${it.id}.json`, Buffer.from(JSON.stringify(record)));
    }
    expect(census(await rig(undefined, { store }))).toEqual({ cancelled: 1, failed: 2 });
  });
});

describe('a repeated submit', () => {
  const CHANGES = {
    'are running': async () => {},
    'have ended': async (a, ids) => Promise.all(ids.map((task) => a.ask('cancel', { task }))),
    'have left': async (a, ids) => Promise.all(ids.map((task) => a.ask('migrate', { task, node: 'b' }))),
    'have left and come back': async (a, ids) => {
      for (const task of ids) for (const node of 'ba') await a.ask('migrate', { task, node });
    },
  };

  it.each([
    ['are running', 'a', 'running'],
    ['have ended', 'a', 'cancelled'],
    ['have left', 'b', 'running'],
    ['have left and come back', 'a', 'running'],
  ])('makes nothing new when its tasks %s, even after a restart or during a drain', async (change, node, state) => {
    for (const request of [{ module: 'lfsr' }, { graph: family(2) }]) {
      const { a: first, b } = await network('ab');
      const submit = async ({ ask }) => {
        const answer = await ask('submit', request, 'request');
        return answer.tasks ?? [answer];
      };
      const ids = (await submit(first)).map(({ task }) => task);
      await CHANGES[change](first, ids);
      const same = ids.map((task) => ({ task, state, ...(node === 'b' && { node }) }));
      expect(await submit(first)).toMatchObject(same);
      const a = await first.restart();
      expect(await submit(a)).toMatchObject(same);
      const stopped = node === 'a' && (await b.stop());
      await a.ask('drain').catch(({ message }) => expect(message).toContain('Tasks moved: 0'));
      expect(await submit(a)).toMatchObject(same);
      await expect(a.ask('submit', request, 'another')).rejects.toThrow('is draining');
      expect([census(a), stopped ? {} : census(b)]).toEqual(
        [...'ab'].map((name) => (name === node ? { [state]: ids.length } : {})),
      );
    }
  });

  it('names the node that its task went to, while that is offline', async () => {
    const { a, b } = await network('ab');
    const { task } = await a.ask('submit', { module: 'lfsr' }, 'request');
    await a.ask('migrate', { task, node: 'b' });
    await b.stop();
    expect(await a.ask('submit', { module: 'lfsr' }, 'request')).toMatchObject({ task, node: 'b', state: 'migrated' });
  });

  it('is refused, and not run again, once a part of its graph is forgotten', async () => {
    const node = await rig();
    const parent = await node.submit('counter');
    const graph = family(400, [parent]);
    for (const origin of ['request', 'second', 'third']) await node.ask('submit', { graph }, origin);
    await node.ask('cancel', { task: parent });
    await expect(node.ask('submit', { graph }, 'request')).rejects.toThrow(
      'only 200 of its 400 tasks can still be listed',
    );
  });

  it('is known from the departed.json of a version 1 directory, which is then no longer needed', async () => {
    const store = new FaultyStore();
    const departed = [{ task: 'gone', node: 'b', epoch: 1, origin: 'request' }];
    await store.write('departed.json', Buffer.from(JSON.stringify(departed)));
    const first = await rig(undefined, { store });
    expect(await store.list()).not.toContain('departed.json');
    const { net } = await network('');
    const a = await net.join('a', await first.restart());
    expect(await a.ask('submit', { module: 'lfsr' }, 'request')).toMatchObject({ task: 'gone', node: 'b' });
    await expect(a.ask('pause', { task: 'gone' })).rejects.toThrow('on node b, which is offline');
    expect(census(a)).toEqual({});
  });

  it('is known from a departed.json that a full disk keeps from being taken over', async () => {
    const store = new FaultyStore();
    await store.write('departed.json', Buffer.from('[{"task":"gone","node":"b","epoch":1,"origin":"request"}]'));
    store.full = /./;
    const first = await rig(undefined, { store });
    expect((await first.ask('submit', { module: 'lfsr' }, 'request')).task).toBe('gone');
    store.full = /^$/;
    expect((await (await first.restart()).ask('submit', { module: 'lfsr' }, 'request')).task).toBe('gone');
  });
});
