import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from 'vitest';
import { ReconfdError } from '../../src/errors.js';
import { openRecords } from '../../src/node/store/journal.js';
import { claimFormat, DirectoryStore } from '../../src/node/store/state-store.js';
import { DiskModel, diskError } from '../models/disk-model.js';
import {
  changes,
  contents,
  keptLog,
  STATE,
  seeded,
  VERSION_1_FILES,
  VERSION_1_TASKS,
  versionOf,
  writeVersion1,
} from './support.js';

const KEYS = [...Object.keys(VERSION_1_TASKS), 'task-new'];

/** What a reader may find: the last value that was acknowledged or seen, or one whose write has failed since. */
class Allowed {
  unsure = [];

  constructor(public sure) {}

  async write(value, write) {
    this.unsure.push(value);
    await write();
    this.sure = value;
    this.unsure = [];
  }

  see(found) {
    assert.ok(
      [this.sure, ...this.unsure].some((value) => isDeepStrictEqual(value, found)),
      'A write is lost, torn or back.',
    );
    this.sure = found;
  }
}

/** Makes so many writes, starting again after each death, and ends with a power cut. */
class Run {
  operations = [];
  records = new Allowed({});
  blob = new Allowed(undefined);

  constructor({ version1 = false, writes = 0, recordBytes = 200, blobs = false }, seed) {
    Object.assign(this, { version1, writes, recordBytes, blobs });
    this.random = seeded(seed);
    this.disk = new DiskModel(this.random, 128);
  }

  async play(faultAt, ignoredFlush) {
    if (this.version1) {
      await writeVersion1(await DirectoryStore.open(STATE, this.disk.process()));
      this.records.sure = VERSION_1_TASKS;
    }
    this.disk.ignoredFlushes.add(ignoredFlush);
    this.disk.before = (operation) => {
      const fault = faultAt(this.operations.push(operation) - 1, this.random);
      // A task file that cannot be read counts as damaged, which journal.test.ts covers.
      const readsTask = operation.call === 'read' && operation.path.includes('/task-');
      if (fault === 'error' && !readsTask) throw diskError('EIO');
      if (fault === 'full') this.disk.capacity = this.disk.used + this.random(2000);
      if (fault === 'room') this.disk.capacity = Number.POSITIVE_INFINITY;
      if (fault === 'kill' || fault === 'powerCut') {
        this.disk[fault]();
        this.died(false);
      }
    };
    for (let lives = 1; !(await this.live()); lives++) {
      // A new directory cannot be marked on a full disk, so the start fails until someone makes room.
      if (lives % 3 === 0) this.disk.capacity = Number.POSITIVE_INFINITY;
      assert.ok(lives < 100, 'The store no longer opens.');
    }
    this.disk.before = () => {};
    this.disk.capacity = Number.POSITIVE_INFINITY;
    this.disk.powerCut();
    await this.start();
    return this.operations;
  }

  /** Whether the process came to its end. */
  live() {
    return new Promise((resolve, reject) => {
      this.died = resolve;
      this.work().then(
        () => resolve(true),
        (error) => (error instanceof ReconfdError ? resolve(false) : reject(error)),
      );
    });
  }

  async start() {
    const store = await DirectoryStore.open(STATE, this.disk.process());
    if (this.version1 && (await versionOf(store)) === 1) {
      // The earlier reconfd would open this, so it must find everything, and nothing may have been committed.
      for (const [name, bytes] of VERSION_1_FILES) assert.deepEqual(await store.read(name), bytes);
      assert.deepEqual(this.records.sure, VERSION_1_TASKS);
      assert.equal(await store.read('records.journal'), undefined);
    }
    await claimFormat(store, 'It', true);
    const records = await openRecords(store, keptLog());
    assert.equal(records.damaged, false);
    this.records.see(contents(records));
    this.blob.see((await store.read('blob'))?.toString());
    return { store, records };
  }

  async work() {
    const { store, records } = await this.start();
    while (this.writes > 0) {
      const serial = this.writes--;
      const writing = this.blobs && serial % 2 === 0 ? this.writeBlob(store, serial) : this.commit(records, serial);
      await writing.catch((error) => assert.ok(error instanceof ReconfdError, error));
      assert.deepEqual(contents(records), this.records.sure);
    }
  }

  writeBlob(store, serial) {
    const text = `${serial} `.repeat(200);
    return this.blob.write(text, () => store.write('blob', Buffer.from(text), true));
  }

  commit(records, serial) {
    const value = () =>
      this.random(4) === 0 ? undefined : { serial, text: `${serial % 10}`.repeat(this.random(this.recordBytes)) };
    const changed = Object.fromEntries(KEYS.filter(() => this.random(2)).map((key) => [key, value()]));
    const after = Object.fromEntries(Object.entries({ ...this.records.sure, ...changed }).filter(([, kept]) => kept));
    return this.records.write(after, () => records.commit(changes(changed), { useReserve: this.random(4) === 0 }));
  }
}

const SCENARIOS = {
  commits: { writes: 5 },
  compaction: { writes: 14, recordBytes: 6000 },
  migration: { writes: 2, version1: true },
  blobs: { writes: 4, blobs: true },
};

async function atEveryOperation(scenario, fault, ignoredFlush) {
  for (let seed = 0; seed < 3; seed++) {
    const { length } = await new Run(scenario, seed).play(() => {}, ignoredFlush);
    for (let at = 0; at < length; at++)
      await new Run(scenario, seed).play((index, random) => {
        if (index !== at) return undefined;
        // The writes so far follow from the seed alone, but each fault tears them in its own way.
        for (let i = 0; i < at; i++) random(2);
        return fault;
      }, ignoredFlush);
  }
}

describe.each(Object.keys(SCENARIOS))('%s', (name) => {
  it.each(['powerCut', 'kill', 'error', 'full'])('keeps what was acknowledged after a %s at any operation', (fault) =>
    atEveryOperation(SCENARIOS[name], fault),
  );
});

it('keeps a migration whole when a power cut follows a failed flush of the directory', async () => {
  const operations = await new Run(SCENARIOS.migration, 0).play(() => {});
  for (const [failAt, { call }] of operations.entries()) {
    if (call !== 'fsync-directory') continue;
    for (let seed = 0; seed < 120; seed++) {
      const faults = { [failAt]: 'error', [failAt + 1 + (seed % 30)]: 'powerCut' };
      await new Run(SCENARIOS.migration, seed).play((index) => faults[index]);
    }
  }
});

it('compacts in the scenario of that name', async () => {
  for (let seed = 0; seed < 3; seed++) {
    const operations = await new Run(SCENARIOS.compaction, seed).play(() => {});
    expect(
      operations.filter(({ call, path }) => call === 'rename' && path.endsWith('.journal')).length,
    ).toBeGreaterThan(1);
  }
});

it('keeps what was acknowledged when faults follow one another', async () => {
  const faults = ['powerCut', 'kill', 'kill', 'error', 'error', 'error', 'full', 'room', 'room'];
  for (let seed = 0; seed < 1000; seed++) {
    const scenario = {
      version1: seed % 2 === 0,
      writes: 8,
      blobs: seed % 5 === 0,
      recordBytes: seed % 3 ? 200 : 12_000,
    };
    await new Run(scenario, seed).play((_, random) => faults[random(150)]);
  }
});

it.each([
  ['commits', 'fdatasync'],
  ['compaction', 'fsync-directory'],
  ['migration', 'fdatasync'],
  ['migration', 'fsync-directory'],
  ['blobs', 'fsync'],
  ['blobs', 'fsync-directory'],
])('finds a loss in %s on a disk that ignores %s', async (name, flush) => {
  await expect(atEveryOperation(SCENARIOS[name], 'powerCut', flush)).rejects.toThrow();
});
