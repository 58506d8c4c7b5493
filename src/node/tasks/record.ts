// What is stored of a task, and what is known of it besides while the daemon runs.
import * as z from 'zod';
import type { Plan } from '../../context/plan.js';
import { nameSchema } from '../../names.js';
import type { BackOff, RunFacts } from '../../policy/snapshot.js';
import type { Clock } from '../clock.js';

/** What a user says of a task, and goes with it wherever it goes. It is part of the request, the record and the offer. */
export const taskSpec = {
  name: z.string().min(1).max(128).optional(),
  module: nameSchema,
  priority: z.number().default(0),
  runMs: z.number().positive().optional(),
  estimateMs: z.number().positive().optional(),
};

const specSchema = z.object(taskSpec);
export type TaskSpec = z.infer<typeof specSchema>;

/** Only the fields of `taskSpec`. */
export const specOf = (source: TaskSpec): TaskSpec => specSchema.parse(source);

export const WAITING = ['queued', 'preempted'] as const;
export const IN_HANDOVER = ['migrating', 'arriving'] as const;
export const ENDED = ['completed', 'cancelled', 'failed'] as const;
export const LISTED = [...WAITING, 'running', 'paused', 'lost', ...IN_HANDOVER, ...ENDED] as const;

/** What a task that is being handed over will be again afterwards, on whichever node. */
export const heldState = z.enum(['waiting', 'paused', 'lost']);

export const taskRecord = z.object({
  ...taskSpec,
  id: z.string(),
  /** The order of arrival, which settles equal priorities. Once it has ended or left, the order of that. */
  sequence: z.int(),
  state: z.enum([...LISTED, 'migrated']),
  only: z.string().optional(),
  prefer: z.string().optional(),
  /** The tasks that it still waits for, and the one of them that no node knows, if it is paused for that. */
  after: z.array(z.string()).optional(),
  unknownParent: z.string().optional(),
  /** It must end `ms` after a moment that is given by both clocks, since the uptime does not outlive a boot. */
  deadline: z.object({ ms: z.number(), boot: z.string(), uptimeMs: z.number(), dateMs: z.number() }).optional(),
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
  /** Once it has migrated. */
  wentTo: z.string().optional(),
});

export type TaskRecord = Readonly<z.infer<typeof taskRecord>>;
export type TaskState = TaskRecord['state'];
export type TaskError = NonNullable<TaskRecord['error']>;
export type EndState = (typeof ENDED)[number];

const isOneOf = (states: readonly unknown[], state: unknown): boolean => states.includes(state);

export const isEnd = (state: string | undefined): state is EndState => isOneOf(ENDED, state);

/** Whether it has neither ended nor left this node. */
export const isLive = ({ state }: TaskRecord): boolean => !isEnd(state) && state !== 'migrated';

/** Whether it waits for a socket, and no longer for other tasks. */
export const isWaiting = ({ state, after }: TaskRecord): boolean => !after && isOneOf(WAITING, state);

export function deadlineIn(ms: number | undefined, clock: Clock): TaskRecord['deadline'] {
  return ms === undefined ? undefined : { ms, boot: clock.boot, uptimeMs: clock.now(), dateMs: clock.date() };
}

/** By `clock.now()`. After a reboot, at least the uptime has passed, however wrong the date may be. */
export function dueAtOf({ deadline }: TaskRecord, clock: Clock): number | undefined {
  if (!deadline) return undefined;
  if (deadline.boot === clock.boot) return deadline.uptimeMs + deadline.ms;
  const passed = Math.max(clock.now(), clock.date() - deadline.dateMs);
  return clock.now() + deadline.ms - passed;
}

/** How a running task can be saved, or why it cannot. */
export type Save =
  | { readonly possible: true; readonly words: number; readonly plan: Plan }
  | { readonly possible: false; readonly reason: string };

export interface Run extends RunFacts {
  readonly save: Save;
}

/** What is forgotten at a restart. `policy/snapshot.ts` explains those that decisions read. */
export interface TaskNotes {
  readonly run?: Run;
  readonly backOffs?: ReadonlyMap<string, BackOff>;
  /** The starts that have failed in a row, and those of them that failed at the port. */
  readonly failedStarts?: number;
  readonly failedLoads?: number;
  readonly prefetchFailed?: boolean;
  readonly warned?: boolean;
  /** Its hand-over has stalled, and only the peer knows how it ended. */
  readonly inDoubt?: boolean;
}

/** Only the task table changes one. */
export interface Task extends TaskNotes {
  readonly id: string;
  readonly record: TaskRecord;
  readonly age: number;
  readonly dueAt?: number;
}
