// Every change that a task's record can go through. It is pure, and only the task table calls it.
import { ReconfdError } from '../../errors.js';
import {
  ENDED,
  type EndState,
  IN_HANDOVER,
  isEnd,
  type TaskError,
  type TaskRecord,
  type TaskState,
  WAITING,
} from './record.js';

/** A running task leaves its socket only with a context that is on disk. */
export type Saved = Required<Pick<TaskRecord, 'context' | 'ranMs'>>;

/** The events that take a running task out of its socket with its state. */
export type Suspension =
  | { type: 'preempt'; saved?: Saved }
  | { type: 'pause'; saved?: Saved; error?: TaskError }
  | { type: 'send'; saved?: Saved; peer: string };

type Change =
  | Suspension
  | { type: 'start'; socket: string; sinceMs: number }
  | { type: 'couple'; sinceMs: number }
  | { type: 'start-failed' | 'give-up'; socket: string | undefined; error: TaskError }
  | { type: 'resume' | 'never-coupled' | 'leave' }
  | { type: 'direct'; socket: string }
  | { type: 'complete' | 'cancel'; ranMs: number; results?: number[]; error?: TaskError }
  | { type: 'parent-ended'; parent: string; state: EndState }
  | { type: 'parent-unknown'; parent: string }
  | { type: 'lose'; error: TaskError }
  | { type: 'commit'; identity: string; ticket: string }
  | { type: 'keep'; forced?: boolean };

export type LifeEvent = Change | { type: 'submit' | 'receive'; record: TaskRecord } | { type: 'drop' };

interface Rule {
  readonly from: readonly (TaskState | 'nothing')[];
  /**
   * When the disk fails, an event is refused and the record stays as it was. One with `reserve` first tries the room that is
   * kept on a full disk. One that has `happened` stands all the same, and is written later.
   */
  readonly disk?: 'reserve' | 'happened';
}

const OWNED = [...WAITING, 'running', 'paused', 'lost'] as const;

export const RULES: Readonly<Record<LifeEvent['type'], Rule>> = {
  submit: { from: ['nothing'] },
  start: { from: WAITING },
  couple: { from: ['running'], disk: 'happened' },
  'start-failed': { from: ['running'], disk: 'happened' },
  'give-up': { from: ['running'] },
  preempt: { from: ['running'] },
  pause: { from: [...WAITING, 'running', 'paused'] },
  resume: { from: [...WAITING, 'paused', 'lost'] },
  direct: { from: OWNED, disk: 'happened' },
  complete: { from: OWNED, disk: 'reserve' },
  cancel: { from: OWNED, disk: 'reserve' },
  'parent-ended': { from: ['queued', 'paused'], disk: 'reserve' },
  'parent-unknown': { from: ['queued'] },
  'never-coupled': { from: ['running'], disk: 'happened' },
  lose: { from: ['running'], disk: 'happened' },
  send: { from: OWNED },
  commit: { from: ['migrating'] },
  receive: { from: ['nothing', 'migrated', ...ENDED] },
  keep: { from: IN_HANDOVER },
  leave: { from: IN_HANDOVER, disk: 'reserve' },
  drop: { from: IN_HANDOVER, disk: 'reserve' },
};

export function allows(record: TaskRecord | undefined, type: LifeEvent['type']): boolean {
  return RULES[type].from.includes(record?.state ?? 'nothing');
}

/** Undefined for a record that is removed. */
export function next(id: string, record: TaskRecord | undefined, event: LifeEvent): TaskRecord | undefined {
  if (!allows(record, event.type)) throw refusal(id, record, event);
  if ('record' in event) return { origin: record?.origin, ...event.record };
  if (!record || event.type === 'drop') return undefined;
  // A pause for a parent that no node knows gives way to a user's, and another node must find out for itself.
  const lifts = record.unknownParent !== undefined && (event.type === 'pause' || event.type === 'send');
  const before = lifts ? { ...record, ...QUEUED_AGAIN } : record;
  // In Node 20, a literal that begins with a spread and then adds keys gets a hidden class of its own, which is slow.
  return Object.assign({}, before, changesOf(before, event));
}

function refusal(id: string, record: TaskRecord | undefined, { type }: LifeEvent): ReconfdError {
  if (!record) return new ReconfdError('not-found', `There is no task ${id}.`);
  const cause = isEnd(record.state) ? ' already' : `, which rules out "${type}"`;
  return new ReconfdError('wrong-state', `Task ${id} is ${record.state}${cause}.`);
}

const waitingState = ({ context }: TaskRecord): TaskState => (context === undefined ? 'queued' : 'preempted');

const QUEUED_AGAIN = { state: 'queued', unknownParent: undefined, error: undefined } as const;
const NO_LONGER_NEEDED = { context: undefined, after: undefined, unknownParent: undefined, deadline: undefined };

function changesOf(record: TaskRecord, event: Change): Partial<TaskRecord> {
  const { state, handover, epoch } = record;
  switch (event.type) {
    case 'start':
      return { state: 'running', socket: event.socket, run: record.run + 1, sinceMs: event.sinceMs, error: undefined };
    case 'couple':
      return { sinceMs: event.sinceMs };
    case 'start-failed':
      return { state: waitingState(record), socket: event.socket, error: event.error };
    case 'give-up':
      return { state: record.context === undefined ? 'failed' : 'paused', socket: event.socket, error: event.error };
    case 'preempt':
      return { ...savedBy(record, event), state: 'preempted' };
    case 'pause':
      return { ...savedBy(record, event), state: 'paused', error: event.error ?? record.error };
    case 'resume':
      return { ...withoutParent(record, record.unknownParent), state: waitingState(record), error: undefined };
    case 'direct':
      return {
        socket: event.socket,
        ...(record.only === undefined ? { prefer: event.socket } : { only: event.socket }),
      };
    case 'complete':
    case 'cancel': {
      const { type, ...outcome } = event;
      return {
        ...NO_LONGER_NEEDED,
        error: undefined,
        ...outcome,
        state: type === 'cancel' ? 'cancelled' : 'completed',
      };
    }
    case 'parent-ended': {
      if (event.state === 'completed') return withoutParent(record, event.parent);
      const message = `It waited for task ${event.parent}, which is ${event.state}.`;
      return { state: 'failed', error: { code: 'wrong-state', message }, ...NO_LONGER_NEEDED };
    }
    case 'parent-unknown': {
      const message = `It waits for task ${event.parent}, which no node that is online knows. It goes on if that turns out to have completed, and resume runs it without.`;
      return { state: 'paused', unknownParent: event.parent, error: { code: 'not-found', message } };
    }
    case 'never-coupled':
      return { state: waitingState(record) };
    case 'lose':
      return { state: 'lost', error: event.error };
    case 'send': {
      const held = state === 'paused' || state === 'lost' ? state : 'waiting';
      return { ...savedBy(record, event), state: 'migrating', epoch: epoch + 1, handover: { peer: event.peer, held } };
    }
    case 'commit':
      return { handover: handover && { ...handover, identity: event.identity, ticket: event.ticket } };
    case 'keep': {
      const { held = 'waiting' } = handover ?? {};
      // The raised epoch tells any other copy that it is out of date.
      const kept = { handover: undefined, epoch: event.forced ? epoch + 1 : epoch };
      return { ...kept, state: held === 'waiting' ? waitingState(record) : held };
    }
    case 'leave':
      return { ...NO_LONGER_NEEDED, state: 'migrated', wentTo: handover?.peer, handover: undefined };
  }
}

function savedBy({ id, state }: TaskRecord, { saved }: Suspension): Partial<TaskRecord> {
  if (state === 'running' && !saved) throw new Error(`Task ${id} would leave its socket unsaved.`);
  return { ...saved, sinceMs: undefined };
}

/** A task that was paused for want of news of that parent goes on. */
function withoutParent(record: TaskRecord, parent: string | undefined): Partial<TaskRecord> {
  const others = record.after?.filter((id) => id !== parent) ?? [];
  const after = others.length > 0 ? others : undefined;
  return record.unknownParent === parent ? { after, ...QUEUED_AGAIN } : { after };
}
