import { asReconfdError, ReconfdError } from '../../errors.js';
import { DEPTH } from '../../placer/choosers/rollout.js';
import { best } from '../../placer/geometry.js';
import type { Services } from '../services.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import { type Arrangement, Arranger } from './arranger.js';
import type { TaskBook } from './book.js';
import { Claims } from './claims.js';
import { type Candidate, choose } from './policy.js';
import type { Refusal, Task } from './record.js';
import { errorOf, type Switcher } from './switcher.js';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 300_000;
/** Trying again would give the same answer, until the files are reloaded or someone resumes the task. */
const LASTING: readonly string[] = ['state-mismatch', 'not-preemptible'];

export interface Option extends Candidate {
  readonly seat: Seat;
}

type Wishes = Pick<Task['record'], 'module' | 'only' | 'prefer' | 'socket' | 'context'>;

const preferenceOf = ({ prefer, socket, context }: Wishes): string | undefined =>
  (context === undefined ? undefined : socket) ?? prefer;

/** A seat, and those that overlap it and must be emptied first. */
export const involved = (seat: Seat): Seat[] => [seat, ...seat.overlapping.filter(({ loaded }) => loaded)];

/** Decides at once which task goes where, and then works on several sockets side by side. */
export class Scheduler {
  running = false;
  readonly claims: Claims;
  readonly arranger: Arranger;
  private readonly promises = new Map<Seat, { task: string; insists: boolean; timer: NodeJS.Timeout }>();
  private retry: NodeJS.Timeout | undefined;
  private rearranging = false;

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly switcher: Switcher,
    readonly seats: ReadonlyMap<string, Seat>,
    settled: (task: Task) => void,
    private readonly kicked: () => void,
    private readonly afterKick: () => void,
  ) {
    this.claims = new Claims((tasks) => {
      this.kick();
      for (const task of tasks) settled(task);
    });
    this.arranger = new Arranger(services, {
      seats,
      seatsFor: ({ record }) => this.seatsFor(record),
      occupantOf: (seat) => {
        if (!this.isIdle(seat) || !seat.open) return 'busy';
        return this.runningIn(seat) ?? (this.givesWay(seat, false) ? undefined : 'busy');
      },
      remainingMs: (task) => switcher.remainingMs(task),
    });
  }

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

  seatNamed(socket: string, module: string): Seat {
    this.services.catalogue.build(socket, module);
    const seat = this.seats.get(socket);
    if (!seat)
      throw new ReconfdError(
        'unsupported',
        `Socket ${socket} belongs to the design's own controller, so it cannot run tasks.`,
      );
    return seat;
  }

  taskIn(seat: Seat): Task | undefined {
    return this.book.find(seat.loaded?.task?.id ?? '');
  }

  runningIn(seat: Seat): Task | undefined {
    const task = this.taskIn(seat);
    return task?.record.state === 'running' ? task : undefined;
  }

  isUsable(seat: Seat): boolean {
    return [seat, ...seat.overlapping].every((it) => it.open && this.isIdle(it));
  }

  /** Keeps a seat for a task that is being handed over, for up to `ms`. */
  promise(seat: Seat, task: string, insists: boolean, ms: number): void {
    const timer = setTimeout(() => this.redeem(task, undefined), ms).unref();
    this.promises.set(seat, { task, insists, timer });
    seat.keepForTasks(true);
    this.kicked();
  }

  /** Ends a promise. The task takes the seat if it is here and waiting. */
  redeem(id: string, task: Task | undefined): void {
    for (const [seat, promise] of this.promises) {
      if (promise.task !== id) continue;
      clearTimeout(promise.timer);
      this.promises.delete(seat);
      if (!this.running || !task?.waiting || task.job) continue;
      if (choose('free-first', task.record.priority, [this.optionFor(seat, promise.insists)])) this.begin(task, seat);
    }
    this.kick();
  }

  /** What it would take to have a seat. `mover` is a running task that is to leave its own for it. */
  optionFor(seat: Seat, insists: boolean, mover?: Task): Option {
    const group = [seat, ...seat.overlapping];
    const victims = group.flatMap((it) => this.runningIn(it) ?? []).filter((task) => task !== mover);
    const usable = this.isUsable(seat) && group.every((it) => this.givesWay(it, insists));
    const saveable = usable && victims.length > 0 && victims.every(({ saving }) => typeof saving === 'object');
    const occupant = saveable ? Math.max(...victims.map(({ rank }) => rank)) : undefined;
    return { seat, free: usable && victims.length === 0, occupant };
  }

  async stop(): Promise<void> {
    this.running = false;
    clearTimeout(this.retry);
    await this.claims.idle();
  }

  /** Starts every waiting task that can start now. */
  kick(): void {
    this.kicked();
    if (this.running) this.startWaiting();
    const transfers = this.running && !this.rearranging ? this.arranger.watch() : [];
    if (transfers.length > 0) this.rearrange({ transfers }, 'alarm').catch(() => undefined);
    if (this.running) this.afterKick();
    for (const seat of this.seats.values()) seat.keepForTasks(this.claims.has(seat) || this.promises.has(seat));
  }

  /** Its image is made ready first, so that nobody is preempted in vain. Its caller holds all that is `involved`. */
  async place(task: Task, seat: Seat): Promise<void> {
    const { switcher } = this;
    let unsaved: Task | undefined;
    try {
      const ready = await switcher.prepare(task, seat);
      for (const other of involved(seat)) {
        const victim = this.runningIn(other);
        unsaved = victim;
        if (victim) await this.claims.hold([victim], () => switcher.save(victim, other, { state: 'preempted' }));
        else if (other !== seat) await other.vacate();
        if (victim) this.services.emit({ type: 'task-preempted', task: victim.id, socket: other.name, by: task.id });
      }
      unsaved = undefined;
      await switcher.start(task, seat, ready, seat.loaded);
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

  /**
   * Moves running tasks, and then starts `newcomer` where they were. Each is stopped no earlier than it must be. If a
   * step fails, those that are stopped are saved, and go on wherever they can.
   */
  rearrange({ transfers, freed }: Arrangement, cause: 'demand' | 'alarm' | 'request', newcomer?: Task): Promise<void> {
    const stop = async ({ task, from }: Arrangement['transfers'][0]): Promise<void> => {
      if (this.runningIn(from) === task) await this.switcher.save(task, from, { state: 'preempted' });
    };
    const work = async (): Promise<void> => {
      if (newcomer) await this.switcher.prepare(newcomer, freed!);
      for (const [at, { task, from, to }] of transfers.entries()) {
        for (const other of transfers.slice(at))
          if (other.task === task || involved(to).includes(other.from)) await stop(other);
        await this.place(task, to);
        this.services.emit({ type: 'task-moved', task: task.id, from: from.name, to: to.name, cause });
      }
      if (newcomer) await this.place(newcomer, freed!);
    };
    const held = transfers.flatMap(({ task, from, to }) => [task, from, ...involved(to)]);
    this.rearranging = true;
    return this.claims.hold([...held, newcomer, ...(freed ? involved(freed) : [])], () =>
      work()
        .catch((error: unknown) => {
          this.services.log.warn(`Tasks were not moved as planned: ${asReconfdError(error).message}`);
          throw error;
        })
        .finally(() => {
          this.rearranging = false;
        }),
    );
  }

  /** Why a task is still waiting. */
  whyWaiting(task: Task): string {
    const reasons = this.seatsFor(task.record).map((seat) => {
      const taken = involved(seat).find(({ loaded }) => loaded) ?? seat;
      const name = taken === seat ? seat.name : `${taken.name}, which overlaps ${seat.name},`;
      const holder = this.taskIn(taken);
      const refusal = this.refusalOf(task, seat)?.reason;
      if (refusal) return refusal;
      if (!holder)
        return taken.loaded
          ? `${name} holds ${taken.loaded.build.module}, which was loaded by hand.`
          : `${name} ${this.isIdle(taken) ? 'is not ready' : 'is going to another task'}.`;
      if (holder.starting) return `Task ${holder.id} is starting in ${taken.name}.`;
      const lower = holder.record.priority < task.record.priority && typeof holder.saving === 'string';
      return lower
        ? `Task ${holder.id} in ${taken.name} cannot be preempted: ${holder.saving}`
        : `${name} runs a task of priority ${holder.record.priority}.`;
    });
    return reasons.join(' ') || `The board file no longer has a socket for ${task.record.module}.`;
  }

  private isIdle(seat: Seat): boolean {
    return !this.claims.has(seat) && !this.promises.has(seat) && !this.taskIn(seat)?.job;
  }

  /** A module that was loaded by hand gives way only to a task that asks for that very socket. */
  givesWay({ loaded }: Seat, insists: boolean): boolean {
    return !loaded || insists || loaded.builtIn === true || loaded.task !== undefined;
  }

  private begin(task: Task, seat: Seat): void {
    this.claims.hold([task, ...involved(seat)], () => this.place(task, seat)).catch(() => undefined);
  }

  private startWaiting(): void {
    const now = performance.now();
    const waiting = this.book.waiting();
    const survey = (): Option[] => [...this.seats.values()].map((seat) => this.optionFor(seat, true));
    let [options, wake] = [waiting.length > 0 ? survey() : [], Number.POSITIVE_INFINITY];
    // What a task cannot have, no later one of its kind and no higher priority can.
    const hopeless = new Map<string | undefined, Map<string, number>>();
    let outbid = Number.NEGATIVE_INFINITY;
    const earmarks = new Map<Seat, number>();
    for (let at = 0; at < waiting.length; at++) {
      const task = waiting[at]!;
      const { module, priority, only } = task.record;
      if (task.rank <= outbid) break;
      if (task.job || priority <= (hopeless.get(only)?.get(module) ?? outbid)) continue;
      if (!choose('free-first', priority, options)) {
        outbid = Math.max(outbid, priority);
        continue;
      }
      const untilOf = (seat: Seat): number => this.refusalOf(task, seat)?.until ?? 0;
      const seats = this.seatsFor(task.record);
      wake = Math.min(wake, ...seats.map(untilOf).filter((until) => until > now));
      const inTime = (seat: Seat): boolean =>
        !earmarks.has(seat) || this.switcher.remainingMs(task) < earmarks.get(seat)!;
      const open = seats.filter((seat) => untilOf(seat) <= now && inTime(seat));
      if (this.startIn(task, open, waiting.slice(at + 1, at + 1 + DEPTH))) {
        options = survey();
        continue;
      }
      if (open.length === seats.length)
        hopeless.set(only, (hopeless.get(only) ?? new Map<string, number>()).set(module, priority));
      if (task.age > 0) this.earmark(open, earmarks);
    }
    clearTimeout(this.retry);
    if (Number.isFinite(wake)) this.retry = setTimeout(() => this.kick(), wake - now + 1).unref();
  }

  /**
   * Narrow tasks would take a wide socket's parts in turn for ever. So for a task that has aged they are kept from all
   * that would not end first.
   */
  private earmark(seats: readonly Seat[], earmarks: Map<Seat, number>): void {
    const clearsIn = (seat: Seat): number =>
      Math.max(
        0,
        ...involved(seat)
          .flatMap((it) => this.runningIn(it) ?? [])
          .map((task) => this.switcher.remainingMs(task)),
      );
    const wanted = seats.filter(
      (seat) => seat.overlapping.length > 0 && involved(seat).every((it) => this.givesWay(it, false)),
    );
    const seat = best(wanted, (it) => -clearsIn(it));
    for (const other of seat ? [seat, ...seat.overlapping] : []) earmarks.set(other, clearsIn(seat!));
  }

  /** In its preferred socket, else in the free one that the placer picks, else after moves, else by preemption. */
  private startIn(task: Task, seats: readonly Seat[], behind: readonly Task[]): boolean {
    const { module, priority, only, context } = task.record;
    const preferred = preferenceOf(task.record);
    const options = seats.map((seat) => ({
      ...this.optionFor(seat, only !== undefined),
      preferred: seat.name === preferred,
    }));
    const { policy } = this.services.catalogue.board.tasks;
    const chosen = choose(policy, priority, options);
    const settled = chosen?.preferred && (chosen.free || policy === 'preferred-first');
    const all = settled ? [] : options.flatMap((option) => (option.free ? option.seat : []));
    // A socket that has the module ready saves a load, and one that has another ready is taken last.
    const cost = ({ prefetched: ready }: Seat): number =>
      !ready ? 1 : ready.build.module === module && context === undefined ? 0 : 2;
    const free = all.filter((seat) => all.every((other) => cost(seat) <= cost(other)));
    const arrangement =
      settled || free.length > 0 || this.rearranging ? undefined : this.arranger.makeRoom(task, seats);
    if (arrangement) this.rearrange(arrangement, 'demand', task).catch(() => undefined);
    else if (chosen)
      this.begin(task, free.length > 1 ? this.arranger.pick(task, free, behind) : (free[0] ?? chosen.seat));
    return (arrangement ?? chosen) !== undefined;
  }

  private refusalOf(task: Task, seat: Seat): Refusal | undefined {
    const refusal = task.refusals.get(seat.name);
    return refusal?.victim && refusal.victim.record.state !== 'running' ? undefined : refusal;
  }
}
