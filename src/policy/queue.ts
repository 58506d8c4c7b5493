// The start and move rules: one pass over a queue. The daemon runs it on sockets, and `simulate` on a grid.
import { DEPTH } from '../placer/choosers/rollout.js';

/** Tasks in the order of their turn. An array will do. */
export interface Queue<Task> {
  readonly length: number;
  at(index: number): Task | undefined;
  slice(start: number, end: number): readonly Task[];
}

/** The places that tasks can have, as the actions so far would leave them. An action that it returns is taken. */
export interface Floor<Task, Action> {
  /** Whether neither this task nor any after it can start now. */
  isClosedFrom(task: Task): boolean;
  mustWait(task: Task): boolean;
  /** Whether `task` is sure to find no place, since `earlier` has found none. */
  rulesOut(earlier: Task, task: Task): boolean;
  /** In a free place. `behind` are the next few tasks. */
  start(task: Task, behind: readonly Task[]): Action | undefined;
  /** Moves running tasks so that this one fits. */
  makeRoom(task: Task): Action | undefined;
  /** For a task that has no place either way: a preemption, a rejection, or nothing if it is to wait. */
  lastResort(task: Task): Action | undefined;
}

/** With `inOrder`, no task passes one that waits. */
export function serveQueue<Task, Action>(queue: Queue<Task>, floor: Floor<Task, Action>, inOrder: boolean): Action[] {
  const actions: Action[] = [];
  const unplaced: Task[] = [];
  for (let index = 0; index < queue.length; index++) {
    const task = queue.at(index);
    if (task === undefined || floor.isClosedFrom(task)) break;
    let action: Action | undefined;
    if (!floor.mustWait(task) && !unplaced.some((earlier) => floor.rulesOut(earlier, task))) {
      const behind = queue.slice(index + 1, index + 1 + DEPTH);
      action = floor.start(task, behind) ?? floor.makeRoom(task) ?? floor.lastResort(task);
      if (action === undefined) unplaced.push(task);
    }
    if (action !== undefined) actions.push(action);
    else if (inOrder) break;
  }
  return actions;
}
