// When waiting tasks should start. It is worked out afresh from what is running, so it mends itself when a task ends early
// or overruns.
import { wordsToMove } from '../../board/fabric.js';
import type { Site } from '../../placer/geometry.js';
import { inDependencyOrder } from '../../scheduler/graph.js';
import type { Job } from '../../scheduler/job.js';
import { contactBooker, search } from '../../scheduler/methods/search.js';
import { bookOne, Timetable } from '../../scheduler/timetable.js';
import type { Services } from '../services.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { TaskBook } from './book.js';
import { Task, type TaskRecord } from './record.js';
import type { Scheduler } from './scheduler.js';
import type { Switcher } from './switcher.js';

/** Behind more tasks than this, no start is planned. */
const MOST_PLANNED = 200;
const NEVER = Number.POSITIVE_INFINITY;

/** In milliseconds from now. Infinite where it depends on a task whose run time is not known. */
export interface Prospect {
  readonly startMs: number;
  readonly endMs: number;
  readonly socket: string | undefined;
}

export class Forecaster {
  /** The size of each image that has been looked at, by module and socket. */
  private readonly words = new Map<string, number>();

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly scheduler: Scheduler,
    private readonly switcher: Switcher,
  ) {}

  async learnSizes(modules: Iterable<string>): Promise<void> {
    const { catalogue } = this.services;
    for (const module of new Set(modules)) {
      for (const { name } of this.scheduler.seatsFor({ module })) {
        const image = this.words.has(`${module} ${name}`)
          ? undefined
          : await catalogue.image(catalogue.build(name, module)).catch(() => undefined);
        if (image) this.words.set(`${module} ${name}`, image.stream.words.length);
      }
    }
  }

  /** The order in which a graph's tasks are best taken. */
  order(records: readonly TaskRecord[]): TaskRecord[] {
    const { table, jobsOf } = this.begin(Math.min(...records.map(({ priority }) => priority)));
    const jobs = jobsOf(records.map((record) => new Task(record)));
    if (records.length > MOST_PLANNED || jobs.some(({ runTime }) => runTime === NEVER)) return [...records];
    search(jobs, 0, table, 1);
    const starts = new Map(jobs.map((job) => [job.id, table.bookingOf(job)?.start ?? NEVER]));
    return records.toSorted((a, b) => starts.get(a.id)! - starts.get(b.id)! || 0);
  }

  /** For the waiting tasks of at least `priority`, and `extra` ones that are not in the book yet. */
  prospects(priority: number, extra: readonly TaskRecord[] = []): Map<string, Prospect> {
    const { table, jobsOf, running } = this.begin(priority, extra);
    const waiting = [...this.book.waiting(), ...this.book.blocked()].filter((task) => task.rank >= priority);
    const tasks = [...waiting, ...extra.map((record) => new Task(record))].sort(Task.byTurn).slice(0, MOST_PLANNED);
    const booker = contactBooker(this.services.catalogue.board.tasks.prefetch ? 'timely' : 'never');
    const jobs = jobsOf(tasks);
    for (const job of jobs) bookOne(booker, job, 0, table);
    return new Map(
      [...running, ...jobs].map((job) => {
        const { start = NEVER, end = NEVER, boxes = [] } = table.bookingOf(job) ?? {};
        return [`${job.id}`, { startMs: start, endMs: end, socket: boxes[0]?.site.socket }];
      }),
    );
  }

  /** A running task that one of `priority` could preempt is not in the way, but its save takes the port. */
  private begin(
    priority: number,
    extra: readonly TaskRecord[] = [],
  ): { table: Timetable; running: Job[]; jobsOf(tasks: readonly Task[]): Job[] } {
    const { catalogue, loader } = this.services;
    const { scheduler } = this;
    const table = new Timetable(catalogue.fabric.chip, true);
    const [jobs, saves] = [new Map<string, Job>(), new Map<string | undefined, number>()];
    const jobOf = (task: Task, after: Job[]): Job => {
      const { id, module, context } = task.record;
      const seats = scheduler.seatsFor(task.record).filter(({ name }) => task.refusals.get(name)?.until !== NEVER);
      const sites = seats.flatMap(({ name }) => catalogue.fabric.sites.get(name) ?? []);
      const runTime = this.switcher.remainingMs(task);
      const loadTime = ({ socket }: Site): number =>
        ((this.words.get(`${module} ${socket}`) ?? 0) + (saves.get(socket) ?? 0)) * loader.msPerWord;
      const reusable = context === undefined && catalogue.board.modules.get(module)?.reusable;
      const size = { width: 1, height: 1, moveTime: 0, arrival: 0, deadline: NEVER };
      return jobs
        .set(id, {
          ...size,
          id,
          sites,
          runTime,
          duration: runTime,
          loadTime,
          after,
          module: reusable ? module : undefined,
        })
        .get(id)!;
    };
    const occupy = (seat: Seat, site: Site): void => {
      const task = scheduler.runningIn(seat);
      const insisted = extra.some(({ only }) => [seat, ...seat.overlapping].some(({ name }) => name === only));
      if (!scheduler.givesWay(seat, insisted)) table.hold({ site, start: 0, end: NEVER });
      if (!task) return;
      const [job, yields] = [jobOf(task, []), task.rank < priority && typeof task.saving === 'object'];
      if (yields) saves.set(seat.name, wordsToMove(seat.loaded!.image) - seat.loaded!.image.stream.words.length);
      table.book({
        job,
        how: 'loaded',
        boxes: yields ? [] : [{ site, start: 0, end: job.runTime }],
        port: [],
        start: 0,
        end: job.runTime,
      });
    };
    for (const [socket, site] of catalogue.fabric.sites)
      if (scheduler.seats.has(socket)) occupy(scheduler.seats.get(socket)!, site);
    for (const task of this.book.starting()) {
      const [job, site] = [jobOf(task, []), catalogue.fabric.sites.get(task.record.socket!)!];
      const start = table.portFree(0, job.loadTime(site)) + job.loadTime(site);
      table.book({
        job,
        how: 'loaded',
        boxes: [{ site, start: 0, end: start + job.runTime }],
        port: [{ start: start - job.loadTime(site), end: start }],
        start,
        end: start + job.runTime,
      });
    }
    const jobsOf = (tasks: readonly Task[]): Job[] => {
      const byId = new Map(tasks.map((task) => [task.id, task]));
      const sorted = inDependencyOrder(
        tasks,
        (task) => task.record.after?.flatMap((id) => byId.get(id) ?? []) ?? [],
        ({ id }) => id,
      );
      // A parent that is paused, less urgent or on another node has no booking, so its children have no planned start.
      return sorted.map((task) => jobOf(task, task.record.after?.map((id) => jobs.get(id) ?? ({ id } as Job)) ?? []));
    };
    return { table, running: [...jobs.values()], jobsOf };
  }
}
