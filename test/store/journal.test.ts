import { pino } from 'pino';
import { describe, expect, it, vi } from 'vitest';
import { openRecords } from '../../src/node/store/journal.js';
import { claimFormat, DirectoryStore, MemoryStore } from '../../src/node/store/state-store.js';
import { scratch } from '../support/files.js';
import {
  changes,
  contents,
  keptLog,
  modelStore,
  STATE,
  VERSION_1_FILES,
  VERSION_1_TASKS,
  versionOf,
  writeVersion1,
} from './support.js';

const log = pino({ level: 'silent' });

it.each([
  ['memory', () => new MemoryStore()],
  ['a directory', () => DirectoryStore.open(`${scratch()}/new/state`)],
])('keeps commits in %s', async (_, makeStore) => {
  const store = await makeStore();
  const records = await openRecords(store, log);
  const odd = { text: '\t\n\x1e\0 é \ud800' };
  await records.commit(new Map(Object.entries({ a: { n: 0 }, b: { n: 0 }, [odd.text]: odd })));
  for (let n = 1; n <= 40; n++) await records.commit(new Map([['a', { n, filler: 'x'.repeat(1000) }]]));
  await records.commit(new Map(Object.entries({ a: { n: 41 }, b: undefined, absent: undefined })));
  for (const opened of [records, await openRecords(store, log)])
    expect([Object.fromEntries(opened.entries()), opened.damaged]).toEqual([{ a: { n: 41 }, [odd.text]: odd }, false]);
});

const JOURNAL = 'records.journal';
const record = (n, bytes = 400) => ({ n, text: 'x'.repeat(bytes) });
const many = (count, bytes = 400) => new Map(Array.from({ length: count }, (_, n) => [`task-${n}`, record(n, bytes)]));

describe('a damaged journal', () => {
  /** Three commits, and the journal as `harm` leaves it. */
  async function harmed(harm) {
    const { disk, store } = await modelStore();
    const records = await openRecords(store, log);
    for (const key of ['a', 'b', 'c'])
      await records.commit(changes({ [`${key}1`]: record(1), [`${key}2`]: record(2) }));
    const whole = await store.read(JOURNAL);
    const bytes = harm(whole, (key) => whole.indexOf(`"${key}"`));
    await store.write(JOURNAL, bytes, true);
    return { disk, store, bytes };
  }
  const flip = (bytes, at) => bytes.fill(bytes[at] ^ 1, at, at + 1);
  const keysOf = (records) => Object.keys(contents(records)).join(' ');
  const copies = async (store) => (await store.list()).filter((name) => name.includes('damaged'));

  it('drops a torn last commit quietly', async () => {
    const { store } = await harmed((bytes, at) => bytes.fill(0, at('c1'), at('c2')));
    const kept = keptLog();
    await (await openRecords(store, kept)).commit(changes({ d: {} }));
    const records = await openRecords(store, kept);
    expect([keysOf(records), records.damaged, kept.messages]).toEqual(['a1 a2 b1 b2 d', false, []]);
  });

  it.each([
    ['a flipped bit', (bytes, at) => flip(bytes, at('b2') + 30), 'a1 a2 c1 c2'],
    ['a lost line end', (bytes, at) => flip(bytes, bytes.indexOf('\n', at('b2'))), 'a1 a2 c1 c2'],
    ['a zeroed stretch', (bytes, at) => bytes.fill(0, at('a2'), at('b2')), 'c1 c2'],
    ['nothing but noise', (bytes) => bytes.fill('noise'), ''],
    ['no content', () => Buffer.alloc(0), ''],
  ])('with %s keeps a copy and all that can be read, until the copy is removed', async (_, harm, keys) => {
    const { store, bytes } = await harmed(harm);
    for (const message of ['records.journal in the state directory is damaged', 'is a copy of a damaged journal']) {
      const kept = keptLog();
      const records = await openRecords(store, kept);
      expect([keysOf(records), records.damaged]).toEqual([keys, true]);
      expect(kept.messages[0]).toContain(message);
    }
    const [copy, ...others] = await copies(store);
    expect([await store.read(copy), others]).toEqual([bytes, []]);
    await store.remove(copy);
    expect((await openRecords(store, log)).damaged).toBe(false);
  });

  it('is not overwritten while there is no room for the copy', async () => {
    const { disk, store, bytes } = await harmed((whole) => whole.fill('?', 0, whole.indexOf(0)));
    disk.capacity = disk.used;
    await (await openRecords(store, log)).commit(changes({ d: {} }));
    disk.capacity = Number.POSITIVE_INFINITY;
    const records = await openRecords(store, log);
    const copy = await store.read((await copies(store))[0]);
    expect([keysOf(records), records.damaged]).toEqual(['d', true]);
    expect(copy.lastIndexOf('?')).toBe(bytes.lastIndexOf('?'));
    expect(copy.indexOf('?')).toBe(0);
  });
});

describe('a full disk', () => {
  it('refuses a commit, but takes each record once more from the reserve, even after a restart', async () => {
    const { disk, store } = await modelStore();
    await (await openRecords(store, log)).commit(many(200));
    disk.capacity = disk.used;
    const records = await openRecords(store, log);
    await expect(records.commit(many(210))).rejects.toThrow(`${STATE}/${JOURNAL} cannot be written: the disk is full.`);
    const ended = many(200, 650);
    for (const change of ended) await records.commit(new Map([change]), { useReserve: true });
    await expect(records.commit(many(1))).rejects.toThrow('the disk is full');
    disk.powerCut();
    expect(new Map((await openRecords(await DirectoryStore.open(STATE, disk.process()), log)).entries())).toEqual(
      ended,
    );
  });

  it('is no fuller after a refused commit', async () => {
    const { disk, store } = await modelStore();
    const records = await openRecords(store, log);
    const before = disk.used;
    disk.capacity = before + 50_000;
    await expect(records.commit(many(200))).rejects.toThrow('the disk is full');
    expect(disk.used).toBe(before);
  });
});

describe('compaction', () => {
  it.each([10, 1000])('bounds the file and what is written, among %i records', async (count) => {
    const { disk, store } = await modelStore();
    const records = await openRecords(store, log);
    await records.commit(many(count));
    const write = vi.spyOn(store, 'patch');
    const commits = 5000;
    let largest = 0;
    for (let n = 0; n < commits; n++) {
      await records.commit(changes({ 'task-0': record(n) }));
      largest = Math.max(largest, disk.used);
    }
    const written = write.mock.calls.reduce((sum, [, , content]) => sum + content.length, 0);
    expect(largest).toBeLessThan(5 * 450 * count + 24_000);
    expect(written).toBeLessThan(1.5 * 450 * commits);
  });

  it('may fail without harm, and is tried again later', async () => {
    const { disk, store } = await modelStore();
    const kept = keptLog();
    const records = await openRecords(store, kept);
    const rename = vi.spyOn(store, 'rename').mockRejectedValue(new Error('It broke.'));
    for (let n = 0; n < 100; n++) await records.commit(changes({ a: record(n) }));
    expect(kept.messages).toEqual(Array(2).fill('The journal was not compacted, and nothing is lost: It broke.'));
    const grown = disk.used;
    rename.mockRestore();
    for (let n = 100; n < 130; n++) await records.commit(changes({ a: record(n) }));
    expect(disk.used).toBeLessThan(grown / 2);
    expect(contents(await openRecords(store, log))).toEqual({ a: record(129) });
  });
});

it('lets the event loop run during a large commit, and only then', async () => {
  const records = await openRecords(new MemoryStore(), log);
  const turnsDuring = async (work) => {
    let turns = 0;
    const turn = () => {
      turns++;
      next = setImmediate(turn);
    };
    let next = setImmediate(turn);
    await work;
    clearImmediate(next);
    return turns;
  };
  expect(await turnsDuring(records.commit(many(10_000)))).toBeGreaterThan(20);
  expect(await turnsDuring(records.commit(many(100)))).toBe(0);
});

describe('a version 1 directory', () => {
  const [firstKey] = Object.keys(VERSION_1_TASKS);

  it('opens whole, and is then marked as version 2', async () => {
    const { store } = await modelStore();
    await writeVersion1(store);
    await claimFormat(store, 'It', true);
    const records = await openRecords(store, log);
    expect([contents(records), records.damaged]).toEqual([VERSION_1_TASKS, false]);
    expect(JSON.parse(await store.read('reconfd.json'))).toEqual({ version: 2, simulated: true });
    const blobs = [...VERSION_1_FILES.keys()].filter((name) => !name.startsWith('task-'));
    expect((await store.list()).sort()).toEqual([...blobs, JOURNAL].sort());
  });

  it('is read-only on a full disk, until there is room', async () => {
    const { disk, store } = await modelStore();
    await writeVersion1(store);
    disk.capacity = disk.used;
    await claimFormat(store, 'It', true);
    const kept = keptLog();
    const records = await openRecords(store, kept);
    expect([contents(records), await versionOf(store)]).toEqual([VERSION_1_TASKS, 1]);
    expect(kept.messages).toEqual([expect.stringContaining('the disk is full. No task can be added or changed')]);
    await expect(records.commit(changes({ a: {} }))).rejects.toThrow('the disk is full');
    disk.capacity = Number.POSITIVE_INFINITY;
    await records.commit(changes({ a: {} }));
    expect([contents(await openRecords(store, log)), await versionOf(store)]).toEqual([
      { ...VERSION_1_TASKS, a: {} },
      2,
    ]);
  });

  it('flushes a task file that a crash left unflushed, even on a full disk', async () => {
    const { disk, store } = await modelStore();
    await writeVersion1(store);
    disk.ignoredFlushes.add('fsync-directory');
    await store.write('task-late.json', Buffer.from('{"id":"late"}'), true);
    disk.ignoredFlushes.clear();
    disk.capacity = disk.used;
    await openRecords(store, log);
    disk.powerCut(() => 0);
    const records = await openRecords(await DirectoryStore.open(STATE, disk.process()), log);
    expect(contents(records)).toHaveProperty('task-late');
  });

  it.each(['{', '{"id":"another"}'])(
    'keeps a task file that holds %s, and takes it in once it is mended',
    async (text) => {
      const { store } = await modelStore();
      const name = `${firstKey}.json`;
      await writeVersion1(store);
      await store.write(name, Buffer.from(text), true);
      for (let start = 0; start < 2; start++) {
        const kept = keptLog();
        const records = await openRecords(store, kept);
        expect([contents(records), records.damaged]).toEqual([{ ...VERSION_1_TASKS, [firstKey]: undefined }, true]);
        expect(kept.messages).toEqual([expect.stringContaining(`${name} in the state directory is damaged`)]);
      }
      expect((await store.read(name)).toString()).toBe(text);
      await store.write(name, VERSION_1_FILES.get(name), true);
      const records = await openRecords(store, log);
      expect([contents(records), records.damaged]).toEqual([VERSION_1_TASKS, false]);
    },
  );
});
