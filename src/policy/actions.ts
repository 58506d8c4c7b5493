import type { Move } from './moves.js';
import type { TaskFacts } from './snapshot.js';

export interface Start {
  readonly type: 'start';
  readonly task: TaskFacts;
  readonly socket: string;
  /** The running tasks that are to be saved first. */
  readonly victims: readonly TaskFacts[];
}

/** Moves running tasks in order, and then starts any `newcomer` where they were. */
export interface Rearrangement {
  readonly type: 'move';
  readonly moves: readonly Move[];
  readonly cause: 'demand' | 'alarm' | 'request';
  readonly newcomer?: { readonly task: TaskFacts; readonly socket: string };
}

export type Action =
  | Start
  | Rearrangement
  | { readonly type: 'prefetch'; readonly task: TaskFacts; readonly socket: string }
  | { readonly type: 'warn-deadline'; readonly task: TaskFacts };

export interface Decision {
  readonly actions: readonly Action[];
  /** When to decide again, if nothing has changed by then. */
  readonly wakeAt?: number;
}
