// Loads a task's module while its parents run, after Khuat, Chillet and Hübner. The socket stays empty, isolated and without
// a clock, so any other task may still take it.
import { messageOf } from '../../errors.js';
import type { Services } from '../services.js';
import { prepare } from '../sockets/socket.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { TaskBook } from './book.js';
import type { Task } from './record.js';
import type { Scheduler } from './scheduler.js';

const CONSIDERED = 16;

export class Prefetcher {
  private readonly failed = new WeakSet<Task>();

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly scheduler: Scheduler,
  ) {}

  /** One load at a time, and only while the port has nothing else to do. */
  consider(): void {
    const { scheduler, book } = this;
    const { board } = this.services.catalogue;
    if (!scheduler.running || !board.tasks.prefetch || board.geometry.family.name === 'ultrascale') return;
    const seats = [...scheduler.seats.values()];
    if (book.dependants().size === 0 || scheduler.claims.jobOf([...seats, ...book.dependants()])) return;
    const begun = (id: string): boolean => (book.find(id)?.record.state ?? 'running') === 'running';
    const due = book
      .blocked()
      .filter((task) => !this.failed.has(task) && task.record.after!.every(begun))
      .slice(0, CONSIDERED);
    const spare = new Set(
      seats.filter((seat) => !seat.loaded && seat.hasClockGate && scheduler.optionFor(seat, false).free),
    );
    const lacking = due.filter((task) => {
      const ready = scheduler
        .seatsFor(task.record)
        .find((seat) => spare.has(seat) && seat.prefetched?.build.module === task.record.module);
      for (const seat of ready ? [ready, ...ready.overlapping] : []) spare.delete(seat);
      return !ready;
    });
    for (const [at, task] of lacking.entries()) {
      const free = scheduler.seatsFor(task.record).filter((seat) => spare.has(seat));
      if (free.length === 0) continue;
      const preferred = free.find(({ name }) => name === task.record.prefer);
      this.load(task, preferred ?? scheduler.arranger.pick(task, free, lacking.slice(at + 1), 'fewest-conflicts'));
      return;
    }
  }

  private load(task: Task, seat: Seat): void {
    const { catalogue, log } = this.services;
    void this.scheduler.claims.hold([seat], async () => {
      try {
        await seat.prefetch(await prepare(catalogue, catalogue.build(seat.name, task.record.module)));
      } catch (error) {
        this.failed.add(task);
        log.warn({ task: task.id, socket: seat.name }, `not prefetched: ${messageOf(error)}`);
      }
    });
  }
}
