import { asReconfdError, messageOf, ReconfdError } from '../../errors.js';
import type { Action, Rearrangement } from '../../policy/actions.js';
import { decide } from '../../policy/decide.js';
import { keyOfMoves } from '../../policy/moves.js';
import { type BackOff, NEVER, type Snapshot, type SocketFacts } from '../../policy/snapshot.js';
import type { TaskSocket } from '../sockets/task-socket.js';
import type { Parts } from './parts.js';
import type { Task } from './record.js';
import { errorOf, type Steps } from './steps.js';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 300_000;
/** Shorter than a task's own comes to be, so that one task that always fails does not keep the rest of its module out. */
const LONGEST_MODULE_RETRY_MS = 5000;
/** Trying again would give the same answer, until the files are reloaded or someone resumes the task. */
const LASTING: readonly string[] = ['state-mismatch', 'not-preemptible'];

/** Takes a snapshot, has `decide` say what to do, and does it, in several sockets side by side. */
export class Executor {
  /** While it is not, tasks stay as they are. */
  running = false;
  private readonly starts = new Map<Task, string>();
  private readonly failedMoves = new Set<string>();
  /** By socket and then by module, the starts that have failed in a row. A full disk or a bad image fails every task. */
  private readonly failures = new Map<string, Map<string, BackOff & { task: string; count: number }>>();
  private moving = false;
  private cancelWake: (() => void) | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly steps: Steps,
  ) {}

  snapshot(): Snapshot {
    const { table, locks, modules, sockets, clock } = this.parts;
    const { blocked, deadlines, absentParents } = table.index;
    return {
      now: clock.now(),
      board: modules.facts,
      sockets: new Map([...sockets].map(([name, socket]) => [name, this.factsOf(socket)])),
      waiting: table.waiting(),
      blocked,
      deadlines,
      absentParents,
      starts: this.starts,
      moving: this.moving,
      failedMoves: this.failedMoves,
      find: (id) => table.find(id),
      offlineNodeOf: (id) => this.parts.peers?.offlineNodeOf(id),
      childrenOf: (id) => table.index.childrenOf(id),
      isLocked: (task) => locks.has(task as Task),
    };
  }

  /** Every action has its locks before this returns. */
  reschedule(): void {
    const { modules, locks, sockets, clock, rescheduled } = this.parts;
    this.cancelWake?.();
    if (this.running) {
      const { actions, wakeAt } = decide(this.snapshot(), modules.policy);
      // A failure has been logged, and has left a back-off or a note.
      for (const action of actions) this.execute(action).catch(() => undefined);
      if (wakeAt !== undefined) this.cancelWake = clock.after(wakeAt - clock.now() + 1, () => this.reschedule());
    }
    rescheduled();
    // Only now may a trigger have a socket that a task has left.
    for (const socket of sockets.values())
      socket.keepForTasks(locks.has(socket) || locks.reservationOf(socket) !== undefined);
  }

  socket(name: string): TaskSocket {
    const socket = this.parts.sockets.get(name);
    if (socket) return socket;
    throw new ReconfdError(
      'unsupported',
      `Socket ${name} belongs to the design's own controller, so it cannot run tasks.`,
    );
  }

  socketOf({ record: { state, socket = '' } }: Task): TaskSocket | undefined {
    return state === 'running' ? this.parts.sockets.get(socket) : undefined;
  }

  taskIn(socket: TaskSocket): Task | undefined {
    const task = this.parts.table.find(socket.loaded?.task?.id ?? '');
    return task && this.socketOf(task) === socket ? task : undefined;
  }

  /** A socket, and those that overlap it and must be emptied first. */
  involved(socket: TaskSocket): TaskSocket[] {
    return [socket, ...socket.overlaps.flatMap((name) => this.parts.sockets.get(name) ?? []).filter((it) => it.loaded)];
  }

  /**
   * Starts a task in a socket, and preempts what is in the way. The caller has locked the task and all that is
   * `involved`. Each victim is locked from now until it is saved, and may then go on elsewhere.
   */
  async place(task: Task, socket: TaskSocket, victims = this.tasksInTheWay(socket)): Promise<void> {
    const { locks, emit } = this.parts;
    const inTheWay = this.involved(socket).map((it) => {
      const victim = victims.find((other) => this.socketOf(other) === it);
      return { from: it, victim, unlock: locks.acquire(victim ? [victim] : []) };
    });
    let unsaved: Task | undefined;
    this.starts.set(task, socket.name);
    try {
      // The image comes first, so that nobody is preempted in vain.
      const prepared = await this.steps.prepare(task, socket);
      for (const { from, victim, unlock } of inTheWay) {
        unsaved = victim;
        if (victim) {
          await this.steps.suspend(victim, from, { type: 'preempt' });
          emit({ type: 'task-preempted', task: victim.id, socket: from.name, by: task.id });
          unlock();
        } else if (from !== socket) await from.vacate();
      }
      unsaved = undefined;
      await this.steps.start(task, socket, prepared);
      this.failures.get(socket.name)?.delete(task.record.module);
    } catch (error) {
      await this.backOff(task, socket, error, unsaved);
      throw error;
    } finally {
      this.starts.delete(task);
      for (const { unlock } of inTheWay) unlock();
    }
  }

  /** Each task is stopped no earlier than it must be. If a step fails, those that are stopped go on wherever they can. */
  rearrange(action: Rearrangement): Promise<void> {
    const { table, locks, clock, log, emit } = this.parts;
    const moves = action.moves.map(({ task, from, to }) => ({
      task: table.get(task.id),
      from: this.socket(from),
      to: this.socket(to),
    }));
    const newcomer = action.newcomer && {
      task: table.get(action.newcomer.task.id),
      to: this.socket(action.newcomer.socket),
    };
    const places = newcomer ? [...moves, newcomer] : moves;
    const needed = [
      ...moves.map(({ from }) => from),
      ...places.flatMap(({ task, to }) => [task, ...this.involved(to)]),
    ];
    return locks.run(needed, async () => {
      this.moving = true;
      for (const { task, to } of places) this.starts.set(task, to.name);
      try {
        if (newcomer) await this.steps.prepare(newcomer.task, newcomer.to);
        for (const [at, { task, from, to }] of moves.entries()) {
          for (const other of moves.slice(at)) {
            const mustStop = other.task === task || this.involved(to).includes(other.from);
            if (mustStop && other.task.run) await this.steps.suspend(other.task, other.from, { type: 'preempt' });
          }
          await this.place(task, to);
          emit({ type: 'task-moved', task: task.id, from: from.name, to: to.name, cause: action.cause });
        }
        if (newcomer) await this.place(newcomer.task, newcomer.to);
      } catch (error) {
        log.warn(`Tasks were not moved as planned: ${messageOf(error)}`);
        const key = keyOfMoves(action.moves);
        this.failedMoves.add(key);
        clock.after(LONGEST_RETRY_MS, () => this.failedMoves.delete(key) && this.reschedule());
        throw error;
      } finally {
        this.moving = false;
        for (const { task } of places) this.starts.delete(task);
      }
    });
  }

  /** Files may have been mended. */
  forgetFailures(): void {
    const { table } = this.parts;
    this.failedMoves.clear();
    this.failures.clear();
    for (const task of table.all()) table.note(task, { backOffs: undefined, prefetchFailed: false });
  }

  /** It throws at once if something that the action needs is locked, which is a fault of `decide`. */
  private execute(action: Action): Promise<void> {
    const { table, locks, emit } = this.parts;
    if (action.type === 'move') return this.rearrange(action);
    const task = table.get(action.task.id);
    if (action.type === 'warn-deadline') {
      const { name, module } = task.record;
      const message = `Task ${task.id} is no longer expected to meet its deadline.`;
      table.note(task, { warned: true });
      this.parts.changed(task.id);
      emit({ type: 'software-fallback', task: task.id, name, module, message });
      return Promise.resolve();
    }
    const socket = this.socket(action.socket);
    if (action.type === 'prefetch') return locks.run([socket], () => this.prefetch(task, socket));
    const victims = action.victims.map(({ id }) => table.get(id));
    return locks.run([task, ...this.involved(socket)], () => this.place(task, socket, victims));
  }

  private tasksInTheWay(socket: TaskSocket): Task[] {
    return this.involved(socket).flatMap((it) => this.taskIn(it) ?? []);
  }

  private async prefetch(task: Task, socket: TaskSocket): Promise<void> {
    const { modules, table, log } = this.parts;
    try {
      await socket.prefetch(await modules.read(task.record.module, socket.name));
    } catch (error) {
      table.note(task, { prefetchFailed: true });
      log.warn({ task: task.id, socket: socket.name }, `not prefetched: ${messageOf(error)}`);
    }
  }

  private async backOff(task: Task, socket: TaskSocket, error: unknown, victim: Task | undefined): Promise<void> {
    const { table, clock, log } = this.parts;
    const { code, message } = asReconfdError(error);
    const { failedStarts = 0 } = task;
    const lasting = LASTING.includes(code);
    const until = lasting ? NEVER : clock.now() + Math.min(FIRST_RETRY_MS * 2 ** failedStarts, LONGEST_RETRY_MS);
    const backOffs = new Map(task.backOffs).set(socket.name, { reason: message, until, victim: victim?.id });
    table.note(task, { backOffs, failedStarts: lasting ? failedStarts : failedStarts + 1 });
    log[lasting ? 'debug' : 'warn']({ task: task.id, socket: socket.name }, message);
    if (code === 'bad-context') await table.apply(task.id, { type: 'pause', error: errorOf(error) });
    else if (!lasting) this.backOffModule(task, socket, message);
  }

  /** From the second task that fails on, so that a long queue is not tried task by task. */
  private backOffModule({ id, record }: Task, socket: TaskSocket, reason: string): void {
    const byModule = this.failures.get(socket.name) ?? new Map();
    const last = byModule.get(record.module);
    const count = last && last.task !== id ? last.count + 1 : 0;
    const delay = count === 0 ? 0 : Math.min(FIRST_RETRY_MS * count, LONGEST_MODULE_RETRY_MS);
    byModule.set(record.module, { reason, until: this.parts.clock.now() + delay, task: id, count });
    this.failures.set(socket.name, byModule);
  }

  private factsOf(socket: TaskSocket): SocketFacts {
    const { locks } = this.parts;
    const { name, overlaps, hasClockGate, loaded } = socket;
    const task = this.taskIn(socket);
    return {
      name,
      overlaps,
      hasClockGate,
      task,
      open: socket.open,
      locked: locks.has(socket) || (task !== undefined && locks.has(task)),
      backOffs: this.failures.get(name),
      reservation: locks.reservationOf(socket),
      loaded: loaded && { module: loaded.build.module, byHand: !loaded.builtIn && !loaded.task },
      prefetched: socket.prefetched?.build.module,
    };
  }
}
