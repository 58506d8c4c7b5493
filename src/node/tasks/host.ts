import type { Rect } from '../../placer/geometry.js';

import type { TaskBook } from './book.js';
import type { Task, TaskRecord, TaskView } from './record.js';

/** A socket as a place for other nodes' tasks: a row of the local table in Morales Villanueva's thesis. */
export interface Berth {
  readonly free: boolean;
  /** It is changing, shut down or promised, so nothing can be placed there now. */
  readonly locked: boolean;
  readonly module: string | null;
  readonly task: string | null;
  /** Of the task there, or the highest of those in sockets that overlap it. */
  readonly priority: number | null;
  readonly preemptible: boolean;
}

/** By module and then by socket. */
export type Signatures = Record<string, Record<string, string>>;

/** A letter for each column of each clock row, and the rectangles of each socket. */
export interface FloorSketch {
  readonly part: string;
  readonly rows: readonly string[];
  readonly sockets: Record<string, readonly Rect[]>;
}

/** A task that another node wants to hand over. */
export interface Visitor {
  readonly id: string;
  readonly module: string;
  readonly priority: number;
  /** The builds that will do for a task with no context. */
  readonly signatures: readonly string[];
  /** The only socket that will do. */
  readonly socket?: string;
  readonly prefer?: string;
  /** It need not start at once. */
  readonly mayWait: boolean;
}

/** What the fleet needs of a node. A task with a `handover` is the fleet's to change, and the node leaves it alone. */
export interface Host {
  readonly book: TaskBook;
  view(task: Task): TaskView;
  berths(): Record<string, Berth>;
  signatures(): Promise<Signatures>;
  floor(): FloorSketch;
  /** Whether it waits, may run anywhere, and has no prospect of a socket here. */
  isStranded(task: Task): boolean;
  /** Stops a task, and makes `changes` durable with its context. If that fails, or `changes` throws, it runs on. */
  hold(id: string, changes: (task: Task) => Partial<TaskRecord>): Promise<void>;
  /** Chooses a socket and keeps it for a while, or refuses. The context that it returns holds only state bits. */
  admit(visitor: Visitor, context: Buffer | undefined): Promise<{ socket: string; context: Buffer | undefined }>;
  /** A hand-over has ended, either way, or has stalled. Resolves once the task, if it is here, has come to rest. */
  wake(id: string): Promise<void>;
  /** Pauses a task, and shows why. */
  sideline(id: string, message: string): Promise<void>;
}
