// Loads a task's module while its parents run, after Khuat, Chillet and Hübner. The socket stays empty, isolated and without
// a clock, so any other task may still take it.
import { pickSocket } from './moves.js';
import { optionFor, socketsFor, withOverlaps } from './placement.js';
import { byTurn, type Snapshot, type TaskFacts } from './snapshot.js';

const MOST_LOOKED_AT = 100;
const MOST_CONSIDERED = 16;

/** The blocked tasks whose parents are all running, here or, for all that is known, on other nodes. */
function nextInLine(snapshot: Snapshot): TaskFacts[] {
  const running = [...snapshot.sockets.values()].flatMap(({ task }) => task?.id ?? []);
  const children = new Set<TaskFacts>();
  for (const parents of [running, snapshot.absentParents]) {
    for (const parent of parents) {
      if (children.size >= MOST_LOOKED_AT) break;
      for (const child of snapshot.childrenOf(parent)) if (children.add(child).size >= MOST_LOOKED_AT) break;
    }
  }
  const hasBegun = (id: string): boolean => running.includes(id) || !snapshot.find(id);
  return [...children]
    .filter(
      ({ record, prefetchFailed }) => record.state === 'queued' && !prefetchFailed && record.after?.every(hasBegun),
    )
    .sort(byTurn)
    .slice(0, MOST_CONSIDERED);
}

/** One load at a time, and only while the port has nothing else to do. */
export function choosePrefetch(snapshot: Snapshot): { task: TaskFacts; socket: string } | undefined {
  const sockets = [...snapshot.sockets.values()];
  if (snapshot.blocked.length === 0 || sockets.some(({ locked }) => locked)) return undefined;
  const spare = new Set(sockets.filter((it) => !it.loaded && it.hasClockGate && optionFor(snapshot, it, false).free));
  if (spare.size === 0) return undefined;
  const lacking: TaskFacts[] = [];
  for (const task of nextInLine(snapshot)) {
    const ready = socketsFor(snapshot, task.record).find((it) => spare.has(it) && it.prefetched === task.record.module);
    if (ready) for (const socket of withOverlaps(snapshot, ready)) spare.delete(socket);
    else lacking.push(task);
  }
  for (const [at, task] of lacking.entries()) {
    const free = socketsFor(snapshot, task.record).filter((socket) => spare.has(socket));
    const socket =
      free.find(({ name }) => name === task.record.prefer) ??
      pickSocket(snapshot, 'fewest-conflicts', task, free, lacking.slice(at + 1));
    if (socket) return { task, socket: socket.name };
  }
  return undefined;
}
