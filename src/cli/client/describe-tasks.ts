// The results of operations on tasks, in words.
import type { Result } from '../../api/typed-client.js';
import { table } from '../output.js';

/** `status` and the task topics leave the node out, and only `submit` may give a planned start. */
export type Task = Omit<Result<'submit'>, 'node'> & { readonly node?: string };

function noteOn({ error, reason, results, late }: Task): string {
  const notes = [
    results && `Results: ${results.join(' ')}.`,
    error?.message ?? reason,
    late && 'It is late for its deadline.',
  ];
  return notes.filter(Boolean).join(' ');
}

export function taskTable(tasks: readonly Task[]): string {
  const rows = tasks.map((it) => [it.task, it.module, `${it.priority}`, it.state, it.socket ?? '-', noteOn(it)]);
  return table([['TASK', 'MODULE', 'PRIORITY', 'STATE', 'SOCKET', 'NOTE'], ...rows]);
}

export function describeTask(task: Task): string {
  const label = task.name === undefined ? task.module : `${task.name}, ${task.module}`;
  const socket = task.socket ? ` in ${task.socket}` : '';
  const node = task.node ? ` on node ${task.node}` : '';
  const text = `Task ${task.task} (${label}) is ${task.state}${socket}${node}. ${noteOn(task)}`.trimEnd();
  return task.plannedStartMs ? `${text} It should start in ${task.plannedStartMs} ms.` : text;
}

export function describeSubmitted(result: Task | { tasks: Task[] }): string {
  return 'tasks' in result ? result.tasks.map(describeTask).join('\n') : describeTask(result);
}

export function describeMoves({ moves }: Result<'defragment'>): string {
  if (moves.length === 0) return 'No move would help.';
  return moves.map(({ task, from, to }) => `Moved task ${task} from ${from} to ${to}.`).join('\n');
}

export function describeSchedule({ tasks }: Result<'schedule'>): string {
  const rows = tasks.map(({ task, socket, startMs, endMs }) =>
    [task, socket, startMs, endMs].map((it) => `${it ?? 'unknown'}`),
  );
  return table([['TASK', 'SOCKET', 'STARTS IN (ms)', 'ENDS IN (ms)'], ...rows]);
}
