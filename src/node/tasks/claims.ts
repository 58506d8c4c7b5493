// Who is working on which task and seat, so that a slow socket holds up no other.
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { Task } from './record.js';

export type Held = Task | Seat | undefined;

export class Claims {
  private readonly jobs = new Map<Seat | Task, Promise<unknown>>();

  constructor(private readonly released: (tasks: readonly Task[]) => void) {}

  has(thing: Task | Seat): boolean {
    return this.jobs.has(thing);
  }

  /** Holds tasks and seats for `work`. All of them must be idle. */
  hold<T>(held: readonly Held[], work: () => Promise<T>): Promise<T> {
    const things = [...new Set(held)].filter((thing) => thing !== undefined);
    const job = Promise.resolve()
      .then(work)
      .finally(() => {
        const tasks = things.filter((thing) => 'record' in thing);
        for (const thing of things) this.jobs.delete(thing);
        for (const task of tasks) task.job = undefined;
        this.released(tasks);
      });
    const ended = job.catch(() => undefined);
    for (const thing of things) {
      this.jobs.set(thing, ended);
      if ('record' in thing) thing.job = ended;
      else thing.keepForTasks(true);
    }
    return job;
  }

  jobOf(things: readonly Held[]): Promise<unknown> | undefined {
    return things.map((thing) => thing && this.jobs.get(thing)).find(Boolean);
  }

  /** Waits for what is being done to any of them. Returns early, with the seat, if that comes to wait for Proceed. */
  async atRest(...things: Held[]): Promise<Seat | undefined> {
    for (let job = this.jobOf(things); job; job = this.jobOf(things)) {
      const seats = [...this.jobs].flatMap(([thing, its]) => (its === job && !('record' in thing) ? thing : []));
      const stalls = seats.map(async (seat) => ((await seat.untilHandshake(job)) ? undefined : seat));
      const stalled = await Promise.race([job.then(() => undefined), ...stalls]);
      if (stalled && this.jobs.get(stalled) === job) return stalled;
    }
    return undefined;
  }

  async idle(): Promise<void> {
    while (this.jobs.size > 0) await Promise.all(this.jobs.values());
  }
}
