// A task as users see it.
import { whyBlocked, whyWaiting } from '../../policy/explain.js';
import type { Snapshot } from '../../policy/snapshot.js';
import { isWaiting, type Task, type TaskError, type TaskState } from './record.js';

export interface TaskView {
  readonly task: string;
  readonly name?: string;
  /** In the answer to a submit with times or dependencies: how soon it should start. Null if that is not known. */
  readonly plannedStartMs?: number | null;
  readonly module: string;
  readonly priority: number;
  readonly state: TaskState | 'starting' | 'in-doubt';
  /** Where it is now. */
  readonly socket: string | null;
  readonly saved: boolean;
  /** Null unless it is running. */
  readonly preemptible: boolean | null;
  /** Why it waits, or why it cannot be preempted. */
  readonly reason: string | null;
  readonly error: TaskError | null;
  readonly results: readonly number[] | null;
  readonly epoch: number;
  /** Only once it is no longer expected to meet its deadline. */
  readonly late?: true;
}

function stateShown({ record, run, inDoubt }: Task): TaskView['state'] {
  if (inDoubt) return 'in-doubt';
  return run?.phase === 'starting' ? 'starting' : record.state;
}

/** What a task that is being handed over waits for. */
export function handoverNote({ record: { id, state, handover }, inDoubt }: Task): string {
  const move = `The hand-over of task ${id} ${state === 'arriving' ? 'from' : 'to'} node ${handover?.peer}`;
  if (!inDoubt) return `${move} is under way.`;
  return `${move} is in doubt, and settles when that node answers. If it never will, use "reconfd settle ${id}".`;
}

function reasonOf(task: Task, snapshot: () => Snapshot): string | null {
  const { record, run } = task;
  if (record.handover) return handoverNote(task);
  if (isWaiting(record)) return whyWaiting(snapshot(), task);
  if (record.state === 'queued') return whyBlocked(snapshot(), task);
  return run?.phase === 'running' && !run.save.possible ? `It cannot be preempted: ${run.save.reason}` : null;
}

export function viewOf(task: Task, snapshot: () => Snapshot): TaskView {
  const { id, name, module, priority, socket = null, context, error = null, results = null, epoch } = task.record;
  const run = task.run?.phase === 'running' ? task.run : undefined;
  return {
    task: id,
    name,
    module,
    priority,
    state: stateShown(task),
    socket: run ? socket : null,
    saved: context !== undefined,
    preemptible: run ? run.save.possible : null,
    reason: reasonOf(task, snapshot),
    error,
    results,
    epoch,
    late: task.warned || undefined,
  };
}
