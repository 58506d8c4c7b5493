// When tasks should start and end. It is worked out afresh from what is running, so it mends itself when a task ends early
// or overruns.
import type { Site } from '../placer/geometry.js';
import { inDependencyOrder } from '../scheduler/graph.js';
import type { Job } from '../scheduler/job.js';
import { contactBooker, search } from '../scheduler/methods/search.js';
import { bookOne, loadedAt, Timetable } from '../scheduler/timetable.js';
import { involved, socketsFor, withOverlaps } from './placement.js';
import { byTurn, NEVER, type Policy, rankOf, remainingMs, type Snapshot, type TaskFacts } from './snapshot.js';

/** Behind more tasks than this, no start is planned. */
export const MOST_PLANNED = 200;

/** In milliseconds from now. Infinite where it depends on a task whose run time is not known. */
export interface Prospect {
  readonly startMs: number;
  readonly endMs: number;
  readonly socket: string | undefined;
}

/** A timetable with what is running or starting, for planning `tasks` in. */
class Forecast {
  readonly table: Timetable;
  readonly jobs = new Map<string, Job>();
  /** The words that it takes to save the task in each socket, where that is to be preempted. */
  private readonly saves = new Map<string | undefined, number>();

  /** A running task that all of `tasks` could preempt is not in the way, but its save takes the port. */
  constructor(
    private readonly snapshot: Snapshot,
    tasks: readonly TaskFacts[],
  ) {
    const { board, sockets, starts } = snapshot;
    const priority =
      tasks.length > 0 ? Math.min(...tasks.map(({ record }) => record.priority)) : Number.NEGATIVE_INFINITY;
    const insisted = new Set(tasks.map(({ record }) => record.only));
    const targets = [...starts.values()].flatMap((name) => sockets.get(name) ?? []);
    const emptied = new Set(targets.flatMap((socket) => involved(snapshot, socket)));
    this.table = new Timetable(board.chip, true);
    for (const [name, site] of board.sites) {
      const socket = sockets.get(name);
      if (!socket || emptied.has(socket)) continue;
      if (socket.loaded?.byHand && !withOverlaps(snapshot, socket).some((it) => insisted.has(it.name)))
        this.table.hold({ site, start: 0, end: NEVER });
      if (socket.task && !starts.has(socket.task)) this.bookRunning(socket.task, site, priority);
    }
    for (const [task, name] of starts) {
      const site = board.sites.get(name);
      if (site) this.bookStarting(task, site);
    }
  }

  /** Parents before children. A task that is running already is left out. */
  jobsOf(tasks: readonly TaskFacts[]): Job[] {
    const byId = new Map(tasks.filter(({ id }) => !this.jobs.has(id)).map((task) => [task.id, task]));
    const parentsOf = ({ record }: TaskFacts): TaskFacts[] => record.after?.flatMap((id) => byId.get(id) ?? []) ?? [];
    return inDependencyOrder([...byId.values()], parentsOf, ({ id }) => id).map((task) => this.jobOf(task));
  }

  private jobOf(task: TaskFacts): Job {
    const { board, now } = this.snapshot;
    const { id, module, context, after = [] } = task.record;
    const sockets = socketsFor(this.snapshot, task.record).filter(
      ({ name }) => task.backOffs?.get(name)?.until !== NEVER,
    );
    const runTime = remainingMs(task, now);
    const job: Job = {
      ...{ id, width: 1, height: 1, moveTime: 0, arrival: 0, deadline: NEVER, runTime, duration: runTime },
      sites: sockets.flatMap(({ name }) => board.sites.get(name) ?? []),
      loadTime: ({ socket = '' }) => (board.wordsOf(module, socket) + (this.saves.get(socket) ?? 0)) * board.msPerWord,
      // A parent that is paused, less urgent or on another node has no booking, so its children have no planned start.
      after: after.map((parent) => this.jobs.get(parent) ?? ({ id: parent } as Job)),
      module: context === undefined && board.modules.get(module)?.reusable ? module : undefined,
    };
    this.jobs.set(id, job);
    return job;
  }

  private bookRunning(task: TaskFacts, site: Site, priority: number): void {
    const job = this.jobOf(task);
    const save = rankOf(task) < priority && task.run?.save.possible ? task.run.save : undefined;
    if (save) this.saves.set(site.socket, save.words);
    const boxes = save ? [] : [{ site, start: 0, end: job.runTime }];
    this.table.book({ job, how: 'loaded', boxes, port: [], start: 0, end: job.runTime });
  }

  private bookStarting(task: TaskFacts, site: Site): void {
    const job = this.jobOf(task);
    const load = this.table.portFree(0, job.loadTime(site));
    const start = load + job.loadTime(site);
    const booking = loadedAt(job, site, { load, loaded: start, start, end: start + job.runTime });
    this.table.book({ ...booking, boxes: [{ site, start: 0, end: booking.end }] });
  }
}

/** For the running tasks, and for `tasks` if they start in that order. */
export function forecast(snapshot: Snapshot, policy: Policy, tasks: readonly TaskFacts[]): Map<string, Prospect> {
  const plan = new Forecast(snapshot, tasks);
  const booker = contactBooker(policy.prefetch ? 'timely' : 'never');
  for (const job of plan.jobsOf(tasks)) bookOne(booker, job, 0, plan.table);
  return new Map(
    [...plan.jobs].map(([id, job]) => {
      const { start = NEVER, end = NEVER, boxes = [] } = plan.table.bookingOf(job) ?? {};
      return [id, { startMs: start, endMs: end, socket: boxes[0]?.site.socket }];
    }),
  );
}

/** The queued tasks of at least `priority` that a forecast covers, with `extra` ones that are not queued yet. */
export function firstInLine(snapshot: Snapshot, priority: number, extra: readonly TaskFacts[] = []): TaskFacts[] {
  const queued = [...snapshot.waiting.slice(0, MOST_PLANNED), ...snapshot.blocked.slice(0, MOST_PLANNED)];
  return [...queued.filter((task) => rankOf(task) >= priority), ...extra].sort(byTurn).slice(0, MOST_PLANNED);
}

/** The order in which a graph's tasks are best taken. */
export function bestOrder<Task extends TaskFacts>(snapshot: Snapshot, tasks: readonly Task[]): readonly Task[] {
  const unknown = (task: Task): boolean => remainingMs(task, snapshot.now) === NEVER;
  if (tasks.length < 2 || tasks.length > MOST_PLANNED || tasks.some(unknown)) return tasks;
  const plan = new Forecast(snapshot, tasks);
  const jobs = plan.jobsOf(tasks);
  search(jobs, 0, plan.table, 1);
  const starts = new Map(jobs.map((job) => [job.id, plan.table.bookingOf(job)?.start]));
  return tasks.toSorted((a, b) => (starts.get(a.id) ?? NEVER) - (starts.get(b.id) ?? NEVER) || 0);
}
