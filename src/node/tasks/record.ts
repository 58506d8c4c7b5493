import * as z from 'zod';
import type { Plan } from '../../context/plan.js';

/** What a task that is being handed over will be again afterwards, on whichever node. */
export const heldState = z.enum(['waiting', 'paused', 'lost']);

export const taskRecord = z.object({
  id: z.string(),
  /** The order of arrival, which settles equal priorities. */
  sequence: z.int(),
  module: z.string(),
  priority: z.number(),
  only: z.string().optional(),
  prefer: z.string().optional(),
  runMs: z.number().optional(),
  estimateMs: z.number().optional(),
  name: z.string().optional(),
  /** The tasks that it still waits for. */
  after: z.array(z.string()).optional(),
  state: z.enum([
    'queued',
    'running',
    'preempted',
    'paused',
    'lost',
    'migrating',
    'arriving',
    'completed',
    'cancelled',
    'failed',
  ]),
  /** Where it runs, or last ran. */
  socket: z.string().optional(),
  /** How many times it has been started or restored. */
  run: z.int(),
  /** Its time in a socket before the present run, and the system's uptime when that began. */
  ranMs: z.number(),
  sinceMs: z.number().optional(),
  /** The file of its last saved context. That is kept until a newer one is durable, or the task ends. */
  context: z.string().optional(),
  error: z.object({ code: z.string(), message: z.string() }).optional(),
  results: z.array(z.number()).optional(),
  /** The request that submitted it, so that a repeat is known even after a restart. */
  origin: z.string().optional(),
  /** Rises with each attempt to hand it over. */
  epoch: z.int().default(0),
  /** While it is migrating or arriving. At the source, a ticket means that the hand-over is committed. */
  handover: z
    .object({ peer: z.string(), held: heldState, identity: z.string().optional(), ticket: z.string().optional() })
    .optional(),
});

export const ENDED: readonly string[] = ['completed', 'cancelled', 'failed'];

export type TaskRecord = z.infer<typeof taskRecord>;

/** Why a socket was passed over, and until when. */
export interface Refusal {
  readonly reason: string;
  readonly until: number;
  /** The task that could not be saved. The refusal ends when that has left. */
  readonly victim?: Task;
}

export class Task {
  /** Whatever is being done to it. Nothing else may begin until that has ended. */
  job: Promise<unknown> | undefined;
  /** Its record says running, but its image is not in yet. */
  starting = false;
  /** While it runs: how to save it, or why that cannot be done. */
  saving: Plan | string | undefined;
  /** While it runs: the sockets that its state fits, if a mover needs to know. */
  movableTo: readonly string[] = [];
  readonly refusals = new Map<string, Refusal>();
  /** Its hand-over has stalled, and only the peer knows how it ended. */
  inDoubt = false;
  /** When it last began to wait, and the steps of priority that it has gained since. It keeps them while it runs. */
  waitingSince = 0;
  age = 0;
  /** Its deadline, by this process's clock. */
  dueAt: number | undefined;
  setbacks = 0;
  failedLoads = 0;

  constructor(public record: TaskRecord) {}

  get id(): string {
    return this.record.id;
  }

  get waiting(): boolean {
    return !this.blocked && (this.record.state === 'queued' || this.record.state === 'preempted');
  }

  /** It waits for other tasks, and not yet for a socket. */
  get blocked(): boolean {
    return this.record.state === 'queued' && this.record.after !== undefined;
  }

  /** Its place in the queue, and what it takes to preempt it. It preempts others by its priority alone. */
  get rank(): number {
    return this.record.priority + this.age;
  }

  static byTurn(a: Task, b: Task): number {
    return b.rank - a.rank || a.record.sequence - b.record.sequence;
  }

  get ended(): boolean {
    return ENDED.includes(this.record.state);
  }

  /** The state in which it waits for a socket. */
  get waitingState(): TaskRecord['state'] {
    return this.record.context === undefined ? 'queued' : 'preempted';
  }
}

export interface TaskView {
  readonly task: string;
  readonly name?: string;
  /** In the answer to a submit with times or dependencies: how soon it should start. Null if that is not known. */
  readonly plannedStartMs?: number | null;
  readonly module: string;
  readonly priority: number;
  readonly state: TaskRecord['state'] | 'starting' | 'in-doubt';
  /** Where it is now. */
  readonly socket: string | null;
  readonly saved: boolean;
  /** Null unless it is running. */
  readonly preemptible: boolean | null;
  /** Why it waits, or why it cannot be preempted. */
  readonly reason: string | null;
  readonly error: { readonly code: string; readonly message: string } | null;
  readonly results: readonly number[] | null;
  readonly epoch: number;
}

/** What a task that is being handed over waits for. */
export function handoverNote({ record: { id, state, handover }, inDoubt }: Task): string | null {
  if (!handover) return null;
  const move = `The hand-over of task ${id} ${state === 'arriving' ? 'from' : 'to'} node ${handover.peer}`;
  if (!inDoubt) return `${move} is under way.`;
  return `${move} is in doubt, and settles when that node answers. If it never will, use "reconfd settle ${id}".`;
}
