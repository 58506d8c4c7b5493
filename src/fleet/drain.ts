// Empties a node of its tasks.
import { asReconfdError, ReconfdError } from '../errors.js';
import type { Host } from '../node/tasks/host.js';
import { isLive, type Task } from '../node/tasks/record.js';
import { handoverNote } from '../node/tasks/view.js';
import type { Destination } from './handover/source.js';

export interface Drained {
  readonly moved: { task: string; node: string }[];
  readonly left: { task: string; reason: string }[];
}

export interface DrainParts {
  readonly host: Host;
  /** Whether the drain is still wanted. */
  wanted(): boolean;
  /** Resolves once a task is neither coming nor going, unless that is in doubt. */
  atRest(id: string): Promise<void>;
  /** The best place among the nodes that are `allowed`. `sent` counts what each has been given. */
  choose(task: Task, allowed: (node: string) => boolean, sent: ReadonlyMap<string, number>): Destination | undefined;
  migrate(id: string, destination: Destination): Promise<unknown>;
}

async function evict(
  id: string,
  parts: DrainParts,
  sent: Map<string, number>,
  silent: Set<string>,
): Promise<string | undefined> {
  const tried = new Set<string>();
  let failure = new ReconfdError('not-found', 'No other node that answers and is open has the same module.');
  for (;;) {
    await parts.atRest(id);
    const task = parts.host.tasks.recall(id);
    if (!task || !isLive(task.record)) return task?.record.wentTo;
    if (task.record.handover) throw new ReconfdError('in-doubt', handoverNote(task));
    const destination = parts.choose(task, (node) => !tried.has(node) && !silent.has(node), sent);
    if (!destination) throw failure;
    tried.add(destination.node);
    await parts.migrate(id, destination).catch((error: unknown) => {
      failure = asReconfdError(error);
      if (failure.code === 'unreachable') silent.add(destination.node);
    });
  }
}

/** Waiting tasks go first, so that none takes a socket that another has just left. It looks again until it finds no more. */
export async function drain(parts: DrainParts): Promise<Drained> {
  const drained: Drained = { moved: [], left: [] };
  const [seen, sent, silent] = [new WeakSet<Task>(), new Map<string, number>(), new Set<string>()];
  const isRunning = (task: Task): number => Number(task.record.state === 'running');
  const unseen = (): Task[] =>
    parts.host.tasks
      .all()
      .filter((task) => !seen.has(task))
      .sort((a, b) => isRunning(a) - isRunning(b));
  for (let tasks = unseen(); tasks.length > 0; tasks = unseen()) {
    for (const task of tasks) {
      if (!parts.wanted())
        throw new ReconfdError('wrong-state', `The drain was called off. Tasks moved: ${drained.moved.length}.`);
      seen.add(task);
      try {
        const node = await evict(task.id, parts, sent, silent);
        if (node === undefined) continue;
        sent.set(node, (sent.get(node) ?? 0) + 1);
        drained.moved.push({ task: task.id, node });
      } catch (error) {
        drained.left.push({ task: task.id, reason: asReconfdError(error).message });
      }
    }
  }
  return drained;
}
