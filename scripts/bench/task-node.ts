// A daemon with a state directory, for the benchmarks of many tasks.
import { readFileSync, writeFileSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { Client } from '../../src/api/client.js';
import { connect } from '../../src/api/connection.js';
import { writeExample } from '../../src/example/example-board.js';
import type { Rig } from './rig.js';

const MAX_GRAPH = 500;

export interface TaskNode {
  readonly pid: number;
  readonly client: Client;
  /** Submits counters, in as few graphs as may be, and resolves to their ids. A task's name is its index by default. */
  submit(tasks: readonly object[]): Promise<string[]>;
}

/** The example's two sockets, with a counter that has no done bit. A task ends only by its `runMs` or on request. */
export async function counterBoard(rig: Rig): Promise<string> {
  const file = await writeExample(rig.folder);
  const board = parse(readFileSync(file, 'utf8'));
  writeFileSync(file, stringify({ ...board, modules: { counter: { images: board.modules.counter.images } } }));
  return file;
}

export async function taskNode(rig: Rig, board: string, broker: URL, node = 'a'): Promise<TaskNode> {
  const stateDir = await mkdtemp(join(rig.folder, 'state-'));
  const { pid = 0 } = await rig.daemon(board, broker, '--node', node, '--state-dir', stateDir);
  const client = await Client.connect(broker, { node, timeoutMs: 600_000 });
  rig.defer(() => client.close());
  const submit = async (tasks: readonly object[]): Promise<string[]> => {
    const named = tasks.map((task, at) => ({ name: `${at}`, module: 'counter', ...task }));
    const ids: string[] = [];
    for (let at = 0; at < named.length; at += MAX_GRAPH) {
      const graph = named.slice(at, at + MAX_GRAPH);
      const answer = await client.request<{ tasks: { task: string }[] }>('submit', { graph });
      ids.push(...answer.tasks.map(({ task }) => task));
    }
    return ids;
  };
  return { pid, client, submit };
}

export async function subscribe(
  rig: Rig,
  broker: URL,
  filter: string,
  hear: (topic: string, payload: Buffer) => void,
): Promise<void> {
  const subscriber = connect(broker, {});
  rig.defer(() => subscriber.endAsync());
  await subscriber.on('message', hear).subscribeAsync(filter, { qos: 0 });
}

export const repeat = (count: number, task: object = {}): object[] => Array.from({ length: count }, () => task);
