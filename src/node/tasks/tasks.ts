import { type Value, valuesOf } from '../../context/values.js';
import { messageOf, ReconfdError } from '../../errors.js';
import type { Holding } from '../fabric-record.js';
import type { Services } from '../services.js';
import { type LoadedModule, prepare } from '../sockets/socket.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { StateStore } from '../store/state-store.js';
import { Admission, type Submission } from './admission.js';
import { TaskBook } from './book.js';
import { Contexts } from './contexts.js';
import { Dependencies } from './dependencies.js';
import { Dock } from './dock.js';
import { FinishLine } from './finish-line.js';
import { Forecaster } from './forecast.js';
import type { Host } from './host.js';
import { Prefetcher } from './prefetcher.js';
import { handoverNote, type Task, type TaskView } from './record.js';
import { reconcileTasks } from './recovery.js';
import { involved, Scheduler } from './scheduler.js';
import { Switcher } from './switcher.js';
import { Timekeeper } from './timekeeper.js';

export interface Defragmented {
  readonly moves: readonly { readonly task: string; readonly from: string; readonly to: string }[];
  readonly totalMs: number;
  readonly fragmentation: { readonly before: number; readonly after: number };
}

interface Hooks {
  changed(task: string): void;
  /** Which sockets are free, or which tasks wait, may have changed. */
  rescheduled(): void;
  read(socket: string, offset: number, task: string): Promise<number>;
}

/** The operations on a node's tasks. Each answers once the task, and whatever takes its socket, has come to rest. */
export class Tasks {
  readonly host: Host;
  readonly admission: Admission;
  readonly dependencies: Dependencies;
  private readonly forecaster: Forecaster;
  private readonly prefetcher: Prefetcher;
  private readonly timekeeper: Timekeeper;
  private readonly book: TaskBook;
  private readonly contexts: Contexts;
  private readonly switcher: Switcher;
  private readonly scheduler: Scheduler;
  private readonly finishLine: FinishLine;
  /** The tasks of an earlier daemon, by the requests that submitted them. */
  private readonly inherited = new Map<string | undefined, string[]>();

  constructor(
    private readonly services: Services,
    store: StateStore,
    seats: ReadonlyMap<string, Seat>,
    private readonly hooks: Hooks,
  ) {
    this.book = new TaskBook(store, services.log, hooks.changed);
    this.contexts = new Contexts(services, store);
    this.switcher = new Switcher(services, this.book, this.contexts);
    this.scheduler = new Scheduler(
      services,
      this.book,
      this.switcher,
      seats,
      (task) => this.cameToRest(task),
      hooks.rescheduled,
      () => {
        this.dependencies.review();
        this.prefetcher.consider();
        this.timekeeper.wind();
      },
    );
    const { book, contexts, switcher, scheduler } = this;
    this.dependencies = new Dependencies(book, scheduler.claims);
    this.forecaster = new Forecaster(services, book, scheduler, switcher);
    this.admission = new Admission(services, book, scheduler, this.forecaster, this.dependencies);
    this.prefetcher = new Prefetcher(services, book, scheduler);
    this.timekeeper = new Timekeeper(services, book, this.forecaster, () => scheduler.kick());
    this.host = new Dock({
      ...{ services, book, contexts, switcher, scheduler },
      view: (task) => this.viewOf(task),
      act: (id, work) => this.act(id, work),
    });
    this.finishLine = new FinishLine(
      (task) => this.switcher.ranMs(task),
      (task, offset) => hooks.read(task.record.socket!, offset, task.id),
      (task) =>
        void this.end(task.id, 'completed', task.record.run).catch((error: unknown) =>
          services.log.warn({ task: task.id }, messageOf(error)),
        ),
    );
  }

  async open(): Promise<void> {
    await this.book.open();
    for (const { record } of this.book.all())
      if (record.origin) this.inherited.set(record.origin, [...(this.inherited.get(record.origin) ?? []), record.id]);
  }

  isRunning({ id, run }: NonNullable<LoadedModule['task']>): boolean {
    const record = this.book.find(id)?.record;
    return record?.state === 'running' && record.run === run;
  }

  isDamaged(id: string): boolean {
    return this.book.isDamaged(id);
  }

  /** The image that a task in a socket was loaded with. */
  async imageOf(base: LoadedModule): Promise<LoadedModule | undefined> {
    const record = this.book.find(base.task!.id)?.record;
    if (!record || !this.isRunning(base.task!)) return undefined;
    return record.context === undefined ? base : this.contexts.restore(record, base).catch(() => undefined);
  }

  reconcile(
    holdings: ReadonlyMap<string, Holding | null | undefined>,
    residents: ReadonlyMap<string, LoadedModule | undefined>,
  ): Promise<void> {
    return reconcileTasks(this.book, this.services, holdings, residents);
  }

  async start(): Promise<void> {
    const { catalogue } = this.services;
    for (const seat of this.scheduler.seats.values()) {
      const [task, loaded] = [this.scheduler.taskIn(seat), seat.loaded];
      if (!task || !loaded) continue;
      task.saving = await prepare(catalogue, loaded.build, true).then(
        (base) => this.contexts.planFor(seat, { ...base, outdated: loaded.outdated }),
        messageOf,
      );
      if (this.scheduler.arranger.mover)
        task.movableTo = await this.contexts.destinations(task.record.module, task.saving);
    }
    this.scheduler.running = true;
    for (const task of this.book.all()) if (!task.ended) this.cameToRest(task);
    this.reconsider();
  }

  stop(): Promise<void> {
    this.finishLine.stop();
    this.timekeeper.stop();
    return this.scheduler.stop();
  }

  /** Saves every task that can be saved, ahead of a new static design. */
  async evacuate(): Promise<void> {
    this.scheduler.running = false;
    for (const seat of this.scheduler.seats.values()) {
      await this.scheduler.claims.atRest(seat);
      const task = this.scheduler.taskIn(seat);
      if (task?.record.state !== 'running' || this.scheduler.claims.jobOf([task, seat])) continue;
      await this.scheduler.claims
        .hold([task, seat], () => this.switcher.save(task, seat, { state: 'preempted' }))
        .catch((error: unknown) => this.services.log.warn({ task: task.id }, messageOf(error)));
    }
  }

  socketChanged(): void {
    this.scheduler.kick();
  }

  /** Forgets why sockets were passed over, since files may have been mended. */
  reconsider(): void {
    for (const task of this.book.waiting()) task.refusals.clear();
    this.scheduler.kick();
  }

  ids(): string[] {
    return this.book.all().map(({ id }) => id);
  }

  /** Undefined for a task that ended long ago. */
  view(id: string): TaskView | undefined {
    const task = this.book.find(id);
    return task && this.viewOf(task);
  }

  socketOf(id: string): string {
    const task = this.book.get(id);
    if (task.record.state === 'running') return task.record.socket!;
    throw new ReconfdError('wrong-state', `Task ${id} is ${task.record.state}, so it has no registers.`);
  }

  async context(id: string): Promise<{ module: string; part: string; socket: string; values: Value[] }> {
    const context = await this.contexts.read(this.book.get(id).record);
    return { ...context.origin, values: valuesOf(context) };
  }

  async submit(submission: Submission, origin?: string): Promise<TaskView> {
    return (await this.submitAll([submission], origin))[0]!;
  }

  /** A graph is taken whole or not at all. */
  async submitAll(submissions: readonly Submission[], origin?: string): Promise<TaskView[]> {
    const earlier = this.inherited.get(origin)?.flatMap((id) => this.book.find(id) ?? []) ?? [];
    if (earlier.length > 0) return earlier.map((task) => this.viewOf(task));
    const admitted = await this.admission.admit(submissions, origin);
    const planned = performance.now();
    for (const { task } of admitted) this.timekeeper.watch(task);
    this.scheduler.kick();
    await this.scheduler.claims.atRest(...admitted.map(({ task }) => task));
    return admitted.map(({ task, prospect }) => {
      const left =
        task.record.run > 0
          ? 0
          : Math.max(0, Math.round(planned + (prospect?.startMs ?? Number.NaN) - performance.now()));
      return { ...this.viewOf(task), ...(prospect && { plannedStartMs: Number.isFinite(left) ? left : null }) };
    });
  }

  /** When the tasks here should start and end, in milliseconds from now. */
  async schedule(): Promise<{ task: string; socket: string | null; startMs: number | null; endMs: number | null }[]> {
    await this.forecaster.learnSizes(this.book.all().map(({ record }) => record.module));
    const known = (ms: number): number | null => (Number.isFinite(ms) ? Math.round(ms) : null);
    return [...this.forecaster.prospects(Number.NEGATIVE_INFINITY)].map(
      ([task, { socket = null, startMs, endMs }]) => ({ task, socket, startMs: known(startMs), endMs: known(endMs) }),
    );
  }

  pause(id: string): Promise<TaskView> {
    return this.act(id, async (task, seat) => {
      if (seat) await this.switcher.save(task, seat, { state: 'paused' });
      else if (task.waiting || task.blocked) await this.book.update(task, { state: 'paused' });
    });
  }

  /** A context that is damaged is refused here, by name, and the task stays as it is. */
  resume(id: string): Promise<TaskView> {
    return this.act(id, async (task, seat) => {
      if (seat) return;
      if (task.record.context !== undefined) await this.contexts.read(task.record);
      task.refusals.clear();
      Object.assign(task, { setbacks: 0, failedLoads: 0 });
      await this.book.update(task, { state: task.waitingState, error: undefined });
    });
  }

  /** With `run`, it is the finish line that asks, and only that run of the task is meant. */
  end(id: string, state: 'completed' | 'cancelled', run?: number): Promise<TaskView> {
    return this.act(id, async (task, seat) => {
      if (run !== undefined && (!seat || run !== task.record.run)) return;
      const offsets = seat && state === 'completed' ? seat.loaded?.build.spec.results : undefined;
      const results =
        offsets &&
        (await Promise.all(offsets.map((offset) => this.hooks.read(seat!.name, offset, id))).catch(() => undefined));
      await this.switcher.end(task, seat, { state, results });
    });
  }

  /** Everything that could refuse the move is asked before the task is stopped. */
  migrate(id: string, socket: string | undefined): Promise<TaskView> {
    const { scheduler, switcher, book, contexts } = this;
    if (socket === undefined) return this.act(id, async () => undefined);
    const target = scheduler.seatNamed(socket, book.get(id).record.module);
    return this.act(
      id,
      async (task, seat, option) => {
        const { only, priority, state } = task.record;
        const destination = only === undefined ? { prefer: socket } : { only: socket };
        if (seat === target) return book.update(task, destination);
        if ((task.waiting || state === 'running') && !option!.free && !(option!.occupant! < priority)) {
          throw new ReconfdError(
            'busy',
            `Socket ${socket} is not free, and holds no task of lower priority that can be preempted.`,
          );
        }
        if (seat && typeof task.saving === 'object') {
          const { catalogue } = this.services;
          const { build, image } = await prepare(catalogue, catalogue.build(socket, task.record.module));
          contexts.requireFit(task.saving.layout, await contexts.planToRestore(build, image), socket);
        } else if (!seat) {
          await switcher.prepare(task, target);
        }
        if (seat) await switcher.save(task, seat, { state: 'preempted' });
        if (task.waiting) await scheduler.place(task, target);
        await book.note(task, { ...destination, socket });
      },
      target,
    );
  }

  /** Moves running tasks as the board's mover sees fit, so as to gather the free space. */
  async defragment(): Promise<Defragmented> {
    const { scheduler } = this;
    const seats = [...scheduler.seats.values()];
    for (const task of seats.flatMap((seat) => scheduler.runningIn(seat) ?? []))
      task.movableTo = await this.contexts.destinations(task.record.module, task.saving);
    await scheduler.claims.atRest(...seats);
    if (!scheduler.running) throw new ReconfdError('busy', 'The daemon or the static design is changing.');
    const [before, began] = [scheduler.arranger.fragmentation, performance.now()];
    const transfers = scheduler.arranger.compact();
    if (transfers.length > 0) await scheduler.rearrange({ transfers }, 'request');
    const moves = transfers.map(({ task, from, to }) => ({ task: task.id, from: from.name, to: to.name }));
    return {
      moves,
      totalMs: performance.now() - began,
      fragmentation: { before, after: scheduler.arranger.fragmentation },
    };
  }

  /** Runs `work` with the task, its seat if it is running, and `other`, all to itself. */
  private async act(
    id: string,
    work: (task: Task, seat: Seat | undefined, option?: ReturnType<Scheduler['optionFor']>) => Promise<void>,
    other?: Seat,
  ): Promise<TaskView> {
    const { scheduler } = this;
    const task = this.book.get(id);
    const seatOf = (): Seat | undefined =>
      task.record.state === 'running' ? scheduler.seats.get(task.record.socket!) : undefined;
    const wanted = (): (Task | Seat | undefined)[] => [task, seatOf(), ...(other ? involved(other) : [])];
    while (scheduler.claims.jobOf(wanted())) {
      const stalled = await scheduler.claims.atRest(...wanted());
      if (stalled) throw new ReconfdError('busy', `Socket ${stalled.name} is waiting for Proceed ("reconfd control").`);
    }
    if (task.record.handover) throw new ReconfdError('in-doubt', handoverNote(task)!);
    if (task.ended) throw new ReconfdError('wrong-state', `Task ${id} is ${task.record.state} already.`);
    const [seat, option] = [seatOf(), other && scheduler.optionFor(other, true, task)];
    const done = scheduler.claims.hold(wanted(), () => work(task, seat, option));
    await Promise.race([done, scheduler.claims.atRest(task).then((stalled) => (stalled ? undefined : done))]);
    await scheduler.claims.atRest(task, seat);
    return this.viewOf(task);
  }

  private cameToRest(task: Task): void {
    const seat =
      task.record.state === 'running' && !task.job && this.scheduler.running
        ? this.scheduler.seats.get(task.record.socket!)
        : undefined;
    if (seat) this.finishLine.watch(task, seat.loaded?.build.spec.done);
    else this.finishLine.forget(task);
    this.hooks.changed(task.id);
  }

  private viewOf(task: Task): TaskView {
    const { id, name, after, module, priority, state, socket, context, error, results, epoch } = task.record;
    const running = state === 'running' && !task.starting;
    const hindrance = running && typeof task.saving === 'string' ? `It cannot be preempted: ${task.saving}` : null;
    return {
      task: id,
      name,
      module,
      priority,
      state: task.inDoubt ? 'in-doubt' : state === 'running' && task.starting ? 'starting' : state,
      socket: running ? socket! : null,
      saved: context !== undefined,
      preemptible: running ? hindrance === null : null,
      reason: task.waiting
        ? this.scheduler.whyWaiting(task)
        : task.blocked
          ? `It waits for ${after!.slice(0, 10).join(', ')}.`
          : (hindrance ?? handoverNote(task)),
      error: error ?? null,
      results: results ?? null,
      epoch,
    };
  }
}
