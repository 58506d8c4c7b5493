import * as z from 'zod';
import type { Entry } from './journal-format.js';
import { parseStored, type StateStore } from './state-store.js';

const anyTask = z.looseObject({ id: z.string() });

/** Reads the tasks of a version 1 state directory, which has a file for each. */
export async function readTaskFiles(
  store: StateStore,
  names: readonly string[],
): Promise<{ readable: Map<string, Entry>; damaged: string[] }> {
  const readable = new Map<string, Entry>();
  const damaged: string[] = [];
  for (const name of names.filter((file) => /^task-\w+\.json$/.test(file))) {
    const task = parseStored(await store.read(name).catch(() => undefined), anyTask);
    if (task && name === `task-${task.id}.json`) readable.set(name, [`task-${task.id}`, JSON.stringify(task)]);
    else damaged.push(name);
  }
  return { readable, damaged };
}
