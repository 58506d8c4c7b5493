import { expect, it } from 'vitest';
import { Identity } from '../../src/fleet/identity.js';
import { supersedes } from '../../src/fleet/records.js';
import { log } from '../support/node.js';
import { FaultyStore } from '../tasks/rig.js';

it("has each start's records replace the last start's, even while a full disk counts no starts", async () => {
  const store = new FaultyStore();
  const starts = [];
  for (const broken of [false, true, true, false, false]) {
    store.broken = broken;
    starts.push(await Identity.open(store, log));
  }
  expect(new Set(starts.map(({ id }) => id)).size).toBe(1);
  for (const [at, { author, life }] of starts.slice(1).entries())
    expect(supersedes([author, life, 1], [starts[at].author, starts[at].life, 1000])).toBe(true);
});
