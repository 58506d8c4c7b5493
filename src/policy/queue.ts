// The start and move rules: one pass over a queue. The daemon runs it on sockets, and `simulate` on a grid.
import { DEPTH } from '../placer/choosers/rollout.js';

/** Tasks in the order of their turn. An array will do. */
export interface Queue<Task> {
  readonly length: number;
  at(index: number): Task | undefined;
  slice(start: number, end: number): readonly Task[];
}

/** Gives out places during one pass. Each answer allows for the actions that it has returned so far. */
export interface Allocator<Task, Action> {
  /** Whether neither this task nor any after it can start now. */
  isClosedFrom(task: Task): boolean;
  /** Drops a task that is no longer worth starting. */
  expire?(task: Task): Action | undefined;
  mustWait(task: Task): boolean;
  /** Whether `task` is sure to find no place, since `earlier` has found none. */
  rulesOut(earlier: Task, task: Task): boolean;
  /** In a free place. `behind` are the next few tasks. */
  start(task: Task, behind: readonly Task[]): Action | undefined;
  /** Moves running tasks for this one's sake, at most once. The task then has its turn again. */
  makeRoom(task: Task): Action | undefined;
  /** For a task that has no place either way: a preemption, a rejection, or nothing if it is to wait. */
  lastResort(task: Task): Action | undefined;
}

/** With `inOrder`, no task passes one that waits. */
export function serveQueue<Task, Action>(
  queue: Queue<Task>,
  allocator: Allocator<Task, Action>,
  inOrder: boolean,
): Action[] {
  const actions: Action[] = [];
  let unplaced: Task[] = [];
  let index = 0;
  while (index < queue.length) {
    const task = queue.at(index);
    if (task === undefined || allocator.isClosedFrom(task)) break;
    let action = allocator.expire?.(task);
    if (!action && !allocator.mustWait(task) && !unplaced.some((earlier) => allocator.rulesOut(earlier, task))) {
      action = allocator.start(task, queue.slice(index + 1, index + 1 + DEPTH));
      const move = action ? undefined : allocator.makeRoom(task);
      if (move) {
        actions.push(move);
        // What did not fit before the move may fit after it.
        unplaced = [];
        continue;
      }
      action ??= allocator.lastResort(task);
      // One that does not rule out even its own like would only make this list long.
      if (!action && allocator.rulesOut(task, task)) unplaced.push(task);
    }
    if (action) actions.push(action);
    else if (inOrder) break;
    index++;
  }
  return actions;
}
