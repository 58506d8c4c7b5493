// An accepted deadline is protected from tasks of no higher priority, and its owner is told if it will be missed.
import { forecast, MOST_PLANNED, type Prospect } from './forecast.js';
import { afterStart, socketsFor } from './placement.js';
import {
  isQueued,
  NEVER,
  type Policy,
  ranMs,
  remainingMs,
  type Snapshot,
  type SocketFacts,
  type TaskFacts,
} from './snapshot.js';

const SOONEST_LOOK_MS = 100;

/** The order of the queue, but without aging, or a later task could age its way past a deadline. */
function byPrecedence({ record: a }: TaskFacts, { record: b }: TaskFacts): number {
  return b.priority - a.priority || a.sequence - b.sequence;
}

const timeLeft = ({ dueAt = NEVER }: TaskFacts, { now }: Snapshot): number => dueAt - now;

/** The queued tasks with a deadline that `task` must not make late. Even a later one counts on where `task` was planned. */
export function deadlinesFor(snapshot: Snapshot, task: TaskFacts): TaskFacts[] {
  const others = [...snapshot.deadlines].filter((it) => it !== task && it.record.priority >= task.record.priority);
  return others.filter((it) => isQueued(it) && !snapshot.starts.has(it) && timeLeft(it, snapshot) > 0);
}

/** Those of them that go before `task`. */
export function deadlinesBefore(snapshot: Snapshot, task: TaskFacts): TaskFacts[] {
  return deadlinesFor(snapshot, task).filter((it) => byPrecedence(it, task) < 0);
}

/** What bears on the ends of `due`: the tasks that go before any of them, and the ancestors of those. */
export function tasksBefore(snapshot: Snapshot, due: readonly TaskFacts[]): TaskFacts[] {
  const last = due.filter(isQueued).sort(byPrecedence).at(-1);
  if (!last) return [];
  const before = [...snapshot.waiting, ...snapshot.blocked].filter((task) => byPrecedence(task, last) <= 0);
  const tasks = new Set(before.sort(byPrecedence).slice(0, MOST_PLANNED));
  for (const { record } of tasks) {
    for (const parent of record.after?.flatMap((id) => snapshot.find(id) ?? []) ?? [])
      if ((isQueued(parent) || parent.run) && tasks.size < 2 * MOST_PLANNED) tasks.add(parent);
  }
  return [...tasks];
}

/** The time that `tasks` and the running ones would take one after another. No forecast that has an end is later. */
function serialMs(snapshot: Snapshot, tasks: readonly TaskFacts[]): number {
  const { board, now, sockets, starts } = snapshot;
  const running = [...sockets.values()].flatMap(({ task }) => task ?? []);
  const saveWords = Math.max(0, ...running.map(({ run }) => (run?.save.possible ? run.save.words : 0)));
  let total = 0;
  for (const task of new Set([...running, ...starts.keys(), ...tasks])) {
    const words = socketsFor(snapshot, task.record).map(({ name }) => board.wordsOf(task.record.module, name));
    const runMs = remainingMs(task, now);
    total += (runMs < NEVER ? runMs : 0) + (Math.max(0, ...words) + saveWords) * board.msPerWord;
  }
  return total;
}

/** Whether the deadlines `due` are so far off that `others` cannot make them late, wherever and whenever those run. */
export function hasTimeFor(snapshot: Snapshot, due: readonly TaskFacts[], others: readonly TaskFacts[]): boolean {
  if (due.length === 0) return true;
  if (others.some((task) => remainingMs(task, snapshot.now) === NEVER)) return false;
  const serial = serialMs(snapshot, [...tasksBefore(snapshot, due), ...others]);
  return due.every((task) => serial <= timeLeft(task, snapshot));
}

/** Whether starting `task` in `socket` now would make a task miss a deadline that it would otherwise meet. */
export function endangersDeadline(snapshot: Snapshot, policy: Policy, task: TaskFacts, socket: SocketFacts): boolean {
  const due = deadlinesFor(snapshot, task);
  if (hasTimeFor(snapshot, due, [task])) return false;
  const tasks = tasksBefore(snapshot, due);
  const lateIn = (prospects: ReadonlyMap<string, Prospect>): TaskFacts[] =>
    due.filter((it) => (prospects.get(it.id)?.endMs ?? NEVER) > timeLeft(it, snapshot));
  const late = lateIn(forecast(afterStart(snapshot, task, socket), policy, tasks));
  if (late.length === 0) return false;
  const lateAnyway = lateIn(forecast(snapshot, policy, tasks));
  return late.some((it) => !lateAnyway.includes(it));
}

/** How soon the forecast could slip with no event: when a task overruns its estimate, or at once if one is stalled. */
function slipsInMs({ sockets, starts, now }: Snapshot): number {
  const estimatesLeft = [...sockets.values()].map(({ task }) =>
    task ? (task.record.estimateMs ?? NEVER) - ranMs(task, now) : NEVER,
  );
  const stalled = starts.size > 0 || [...sockets.values()].some(({ open, reservation }) => !open || reservation);
  return stalled ? 0 : Math.min(...estimatesLeft);
}

/** The tasks that are no longer expected to meet their deadlines, and when to look again if nothing else happens. */
export function watchDeadlines(snapshot: Snapshot, policy: Policy): { late: TaskFacts[]; wakeAt: number } {
  const all = [...snapshot.deadlines];
  const watched = all.filter(({ warned }) => !warned);
  const tasks = tasksBefore(snapshot, watched);
  const serial = watched.length > 0 ? serialMs(snapshot, tasks) : 0;
  const near = watched.some((task) => timeLeft(task, snapshot) < serial);
  const prospects = near ? forecast(snapshot, policy, tasks) : undefined;
  const slips = slipsInMs(snapshot);
  const late: TaskFacts[] = [];
  // A deadline that has passed is no longer protected, so other tasks may then start.
  let wait = Math.min(...all.map((task) => timeLeft(task, snapshot)).filter((left) => left > 0));
  for (const task of watched) {
    const endMs = prospects ? (prospects.get(task.id)?.endMs ?? NEVER) : serial;
    const slack = timeLeft(task, snapshot) - (endMs < NEVER ? endMs : 0);
    if (slack <= 0) late.push(task);
    else wait = Math.min(wait, Math.max(slips > 0 ? slips : slack, SOONEST_LOOK_MS));
  }
  return { late, wakeAt: snapshot.now + wait };
}
