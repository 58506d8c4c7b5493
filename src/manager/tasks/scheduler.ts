import { asReconfdError } from '../../errors.js';
import type { Seat } from '../seat.js';
import type { Services } from '../socket.js';
import type { TaskBook } from './book.js';
import { type Candidate, choose } from './policy.js';
import { errorOf, type Switcher } from './switcher.js';
import type { Refusal, Task } from './task.js';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 300_000;
/** Trying again would give the same answer, until the files are reloaded or someone resumes the task. */
const LASTING: readonly string[] = ['state-mismatch', 'not-preemptible'];

export interface Option extends Candidate {
  readonly seat: Seat;
  readonly victim: Task | undefined;
}

type Wishes = Pick<Task['record'], 'module' | 'only' | 'prefer' | 'socket' | 'context'>;

const preferenceOf = ({ prefer, socket, context }: Wishes): string | undefined =>
  (context === undefined ? undefined : socket) ?? prefer;

/** Decides at once, and then works on several sockets side by side, so that a slow one holds up no other. */
export class Scheduler {
  running = false;
  private readonly jobs = new Map<Seat | Task, Promise<unknown>>();
  private readonly promises = new Map<Seat, { task: string; insists: boolean; timer: NodeJS.Timeout }>();
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly switcher: Switcher,
    readonly seats: ReadonlyMap<string, Seat>,
    private readonly settled: (task: Task) => void,
    private readonly kicked: () => void,
  ) {}

  /** The seats that have an image for a task's module, the preferred one first. */
  seatsFor(wishes: Wishes): Seat[] {
    const { module, only } = wishes;
    const images = this.services.catalogue.board.modules.get(module)?.images ?? {};
    const first = preferenceOf(wishes);
    const fitting = [...this.seats.values()].filter(
      ({ name }) => Object.hasOwn(images, name) && name === (only ?? name),
    );
    return fitting.sort((a, b) => Number(b.name === first) - Number(a.name === first));
  }

  taskIn(seat: Seat): Task | undefined {
    return this.book.find(seat.resident?.task?.id ?? '');
  }

  isUsable(seat: Seat): boolean {
    return seat.open && !this.jobs.has(seat) && !this.promises.has(seat) && !this.taskIn(seat)?.job;
  }

  /** Keeps a seat for a task that is being handed over, for up to `ms`. */
  promise(seat: Seat, task: string, insists: boolean, ms: number): void {
    const timer = setTimeout(() => this.redeem(task, undefined), ms).unref();
    this.promises.set(seat, { task, insists, timer });
    seat.reserve(true);
    this.kicked();
  }

  /** Ends a promise. The task takes the seat if it is here and waiting. */
  redeem(id: string, task: Task | undefined): void {
    for (const [seat, promise] of this.promises) {
      if (promise.task !== id) continue;
      clearTimeout(promise.timer);
      this.promises.delete(seat);
      if (!this.running || !task?.waiting || task.job) continue;
      const chosen = choose('free-first', task.record.priority, [this.optionFor(seat, promise.insists)]);
      if (chosen) this.claim([task, seat], () => this.place(task, chosen)).catch(() => undefined);
    }
    this.kick();
  }

  /** A module that was loaded by hand gives way only to a task that asks for that very socket. */
  optionFor(seat: Seat, insists: boolean): Option {
    const { resident } = seat;
    const victim = this.taskIn(seat);
    const usable = this.isUsable(seat);
    const running = victim?.record.state === 'running';
    return {
      seat,
      victim: running ? victim : undefined,
      free: usable && !running && (!resident || insists || resident.builtIn === true || resident.task !== undefined),
      occupant: usable && running && typeof victim.saving === 'object' ? victim.record.priority : undefined,
    };
  }

  /** Holds tasks and seats for `work`. All of them must be idle. */
  claim<T>(held: readonly (Task | Seat | undefined)[], work: () => Promise<T>): Promise<T> {
    const things = held.filter((thing) => thing !== undefined);
    const job = Promise.resolve()
      .then(work)
      .finally(() => {
        for (const thing of things) {
          this.jobs.delete(thing);
          if ('record' in thing) thing.job = undefined;
        }
        this.kick();
        for (const thing of things) if ('record' in thing) this.settled(thing);
      });
    const ended = job.catch(() => undefined);
    for (const thing of things) {
      this.jobs.set(thing, ended);
      if ('record' in thing) thing.job = ended;
      else thing.reserve(true);
    }
    return job;
  }

  /** Waits for what is being done to any of them. Returns early, with the seat, if that comes to wait for Proceed. */
  async atRest(...things: (Task | Seat | undefined)[]): Promise<Seat | undefined> {
    for (let job = this.jobOf(things); job; job = this.jobOf(things)) {
      const seats = [...this.seats.values()].filter((seat) => this.jobs.get(seat) === job);
      const stalls = seats.map(async (seat) => ((await seat.untilHandshake(job)) ? undefined : seat));
      const stalled = await Promise.race([job.then(() => undefined), ...stalls]);
      if (stalled && this.jobs.get(stalled) === job) return stalled;
    }
    return undefined;
  }

  jobOf(things: readonly (Task | Seat | undefined)[]): Promise<unknown> | undefined {
    return things.map((thing) => thing && this.jobs.get(thing)).find(Boolean);
  }

  async stop(): Promise<void> {
    this.running = false;
    clearTimeout(this.retry);
    while (this.jobs.size > 0) await Promise.all(this.jobs.values());
  }

  /** Starts every waiting task that can start now. */
  kick(): void {
    this.kicked();
    if (this.running) this.startWaiting();
    for (const seat of this.seats.values()) seat.reserve(this.jobs.has(seat) || this.promises.has(seat));
  }

  private startWaiting(): void {
    const now = performance.now();
    const { policy } = this.services.catalogue.board.tasks;
    const survey = (): Option[] => [...this.seats.values()].map((seat) => this.optionFor(seat, true));
    let [options, wake] = [this.book.waiting().length > 0 ? survey() : [], Number.POSITIVE_INFINITY];
    // Priorities only fall from here on, so what one task cannot have, no later one of its kind can.
    const hopeless = new Map<string | undefined, Set<string>>();
    let tried = Number.NaN;
    for (const task of this.book.waiting()) {
      const { module, priority, only } = task.record;
      if (task.job || hopeless.get(only)?.has(module)) continue;
      if (priority !== tried && !choose(policy, priority, options)) break;
      tried = priority;
      const untilOf = (seat: Seat): number => this.refusalOf(task, seat)?.until ?? 0;
      const seats = this.seatsFor(task.record);
      wake = Math.min(wake, ...seats.map(untilOf).filter((until) => until > now));
      const open = seats.filter((seat) => untilOf(seat) <= now);
      const preferred = preferenceOf(task.record);
      const candidates = open.map((seat) => ({
        ...this.optionFor(seat, only !== undefined),
        preferred: seat.name === preferred,
      }));
      const chosen = choose(policy, priority, candidates);
      if (chosen) {
        this.claim([task, chosen.seat], () => this.place(task, chosen)).catch(() => undefined);
        [options, tried] = [survey(), Number.NaN];
      } else if (open.length === seats.length)
        hopeless.set(only, (hopeless.get(only) ?? new Set<string>()).add(module));
    }
    clearTimeout(this.retry);
    if (Number.isFinite(wake)) this.retry = setTimeout(() => this.kick(), wake - now + 1).unref();
  }

  private refusalOf(task: Task, seat: Seat): Refusal | undefined {
    const refusal = task.refusals.get(seat.name);
    return refusal?.victim && refusal.victim !== this.taskIn(seat) ? undefined : refusal;
  }

  /** Its image is made ready first, so that nobody is preempted for a task that cannot run. Its caller holds both. */
  async place(task: Task, { seat, victim }: Option): Promise<void> {
    const { switcher } = this;
    const replacing = victim ? undefined : seat.resident;
    let unsaved: Task | undefined;
    try {
      const ready = await switcher.prepare(task, seat);
      unsaved = victim;
      if (victim) await this.claim([victim], () => switcher.save(victim, seat, { state: 'preempted' }));
      unsaved = undefined;
      await switcher.start(task, seat, ready, replacing);
    } catch (error) {
      const { code, message } = asReconfdError(error);
      const delay = LASTING.includes(code)
        ? Number.POSITIVE_INFINITY
        : Math.min(FIRST_RETRY_MS * 2 ** task.setbacks++, LONGEST_RETRY_MS);
      task.refusals.set(seat.name, { reason: message, until: performance.now() + delay, victim: unsaved });
      this.services.log[LASTING.includes(code) ? 'debug' : 'warn']({ task: task.id, socket: seat.name }, message);
      if (code === 'bad-context') await this.book.note(task, { state: 'paused', error: errorOf(error) });
      throw error;
    }
  }

  /** Why a task is still waiting. */
  whyWaiting(task: Task): string {
    const reasons = this.seatsFor(task.record).map((seat) => {
      const holder = this.taskIn(seat);
      const refusal = this.refusalOf(task, seat)?.reason;
      if (refusal) return refusal;
      if (!holder)
        return seat.resident
          ? `${seat.name} holds ${seat.resident.build.module}, which was loaded by hand.`
          : `${seat.name} is not ready.`;
      if (holder.starting) return `Task ${holder.id} is starting in ${seat.name}.`;
      const lower = holder.record.priority < task.record.priority && typeof holder.saving === 'string';
      return lower
        ? `Task ${holder.id} in ${seat.name} cannot be preempted: ${holder.saving}`
        : `${seat.name} runs a task of priority ${holder.record.priority}.`;
    });
    return reasons.join(' ') || `The board file no longer has a socket for ${task.record.module}.`;
  }
}
