import { pino } from 'pino';
import { expect, it } from 'vitest';
import { openRecords } from '../../src/node/store/journal.js';
import { DirectoryStore, MemoryStore } from '../../src/node/store/state-store.js';
import { scratch } from '../support/files.js';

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
