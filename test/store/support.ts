import { readdirSync, readFileSync } from 'node:fs';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { DirectoryStore } from '../../src/node/store/state-store.js';
import { DiskModel } from '../models/disk-model.js';

export const STATE = '/var/state';

/** A logger that keeps its messages. */
export function keptLog() {
  const messages = [];
  const keep = (message) => messages.push(message);
  return { messages, error: keep, warn: keep };
}

export const changes = (object) => new Map(Object.entries(object));
export const contents = (records) => Object.fromEntries(records.entries());

export function seeded(seed) {
  const generator = xoroshiro128plus(seed);
  return (below) => uniformInt(generator, 0, below - 1);
}

export async function modelStore() {
  const disk = new DiskModel(seeded(1));
  return { disk, store: await DirectoryStore.open(STATE, disk.process()) };
}

const SAMPLE = 'test/samples/version-1/state';
export const VERSION_1_FILES = new Map(readdirSync(SAMPLE).map((name) => [name, readFileSync(`${SAMPLE}/${name}`)]));
export const VERSION_1_TASKS = Object.fromEntries(
  [...VERSION_1_FILES]
    .filter(([name]) => name.startsWith('task-'))
    .map(([name, bytes]) => [name.replace('.json', ''), JSON.parse(bytes.toString())]),
);

export async function writeVersion1(store) {
  for (const [name, bytes] of VERSION_1_FILES) await store.write(name, bytes, true);
}

export const versionOf = async (store) => JSON.parse((await store.read('reconfd.json')).toString()).version;
