// What a node decides from. It is a read-only view of the node, and a test can write one by hand.
import type { Chip, Link, Mover } from '../placer/chip.js';
import type { Site } from '../placer/geometry.js';

/** As a time: not at all, or not at any time that can be foreseen. */
export const NEVER = Number.POSITIVE_INFINITY;

/** The part of a task's record that decisions read. */
export interface RecordFacts {
  readonly id: string;
  readonly sequence: number;
  readonly module: string;
  readonly priority: number;
  readonly state: string;
  readonly only?: string;
  readonly prefer?: string;
  readonly socket?: string;
  readonly context?: string;
  readonly after?: readonly string[];
  readonly runMs?: number;
  readonly estimateMs?: number;
  readonly ranMs: number;
}

/** One stay in a socket. */
export interface RunFacts {
  /** While it is `starting`, its record says running but its module is not coupled yet. */
  readonly phase: 'starting' | 'running';
  readonly since: number;
  readonly save: { readonly possible: true; readonly words: number } | { readonly possible: false; reason: string };
  /** The sockets that its state fits, if a mover needs to know. */
  readonly movableTo: readonly string[];
}

/** Why a start in one socket failed, and when to try again. */
export interface BackOff {
  readonly reason: string;
  readonly until: number;
  /** The task that could not be saved. The back-off ends when that has stopped running. */
  readonly victim?: string;
}

export interface TaskFacts {
  readonly id: string;
  readonly record: RecordFacts;
  /** The steps of priority that it has gained by waiting. It keeps them while it runs. */
  readonly age: number;
  readonly run?: RunFacts;
  readonly backOffs?: ReadonlyMap<string, BackOff>;
  /** Its deadline, and whether its owner has been told that it will be missed. */
  readonly dueAt?: number;
  readonly warned?: boolean;
  readonly prefetchFailed?: boolean;
}

export interface SocketFacts {
  readonly name: string;
  readonly overlaps: readonly string[];
  /** Whether its manager would take a load. */
  readonly open: boolean;
  /** Something is being done to it, or to its task. */
  readonly locked: boolean;
  /** It is kept for a task that is being handed over. One that `insists` has asked for this very socket. */
  readonly reservation?: { readonly task: string; readonly insists: boolean };
  readonly hasClockGate: boolean;
  readonly loaded?: { readonly module: string; readonly byHand: boolean };
  readonly prefetched?: string;
  /** By module, when one task after another has failed to start here. */
  readonly backOffs?: ReadonlyMap<string, BackOff>;
  /** The task that runs there. */
  readonly task?: TaskFacts;
}

export interface ModuleFacts {
  /** By socket. */
  readonly images: object;
  readonly links?: readonly Link[];
  readonly reusable: boolean;
}

export interface BoardFacts {
  readonly modules: ReadonlyMap<string, ModuleFacts>;
  readonly chip: Chip;
  readonly sites: ReadonlyMap<string, Site>;
  readonly msPerWord: number;
  /** The size of an image, or 0 if it has not been read. */
  wordsOf(module: string, socket: string): number;
}

export interface Snapshot {
  readonly now: number;
  readonly board: BoardFacts;
  readonly sockets: ReadonlyMap<string, SocketFacts>;
  /** The tasks that wait for a socket, and those that wait for other tasks, each by turn. */
  readonly waiting: readonly TaskFacts[];
  readonly blocked: readonly TaskFacts[];
  /** The starts that are under way, each with its socket. */
  readonly starts: ReadonlyMap<TaskFacts, string>;
  /** The tasks that have a deadline and have not ended. */
  readonly deadlines: Iterable<TaskFacts>;
  /** The ids of tasks on other nodes that tasks here wait for. */
  readonly absentParents: Iterable<string>;
  /** Whether tasks are being moved, and the keys of the moves that have failed. */
  readonly moving: boolean;
  readonly failedMoves: ReadonlySet<string>;
  find(id: string): TaskFacts | undefined;
  /** The node that has a task, if that is offline. */
  offlineNodeOf(id: string): string | undefined;
  childrenOf(id: string): Iterable<TaskFacts>;
  isLocked(task: TaskFacts): boolean;
}

/** The board file's choices. */
export interface Policy {
  readonly order: 'free-first' | 'preferred-first';
  readonly placer: string;
  readonly mover: Mover | undefined;
  readonly prefetch: boolean;
}

/** A task's place in the queue, and what it takes to preempt it. It preempts others by its priority alone. */
export const rankOf = ({ record, age }: TaskFacts): number => record.priority + age;

export function byTurn(a: TaskFacts, b: TaskFacts): number {
  return rankOf(b) - rankOf(a) || a.record.sequence - b.record.sequence;
}

/** Whether it waits for a socket or for other tasks. */
export const isQueued = ({ record }: TaskFacts): boolean => record.state === 'queued' || record.state === 'preempted';

/** A task's time in sockets so far. */
export function ranMs({ record, run }: TaskFacts, now: number): number {
  return record.ranMs + (run?.phase === 'running' ? Math.max(0, now - run.since) : 0);
}

/** Infinite if it is not known. A task that has overrun its estimate is given a tenth of it more. */
export function remainingMs(task: TaskFacts, now: number): number {
  const { runMs = NEVER, estimateMs = runMs } = task.record;
  const ran = ranMs(task, now);
  return Math.max(0, Math.min(runMs - ran, ran < estimateMs ? estimateMs - ran : estimateMs / 10));
}
