// The steps of a switch, in an order that is safe wherever the daemon dies.

import { uptime } from 'node:os';
import { moverOf } from '../../board/alike.js';
import type { Plan } from '../../context/plan.js';
import { asReconfdError, ReconfdError } from '../../errors.js';
import type { Services } from '../services.js';
import { type LoadedModule, prepare } from '../sockets/socket.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { TaskBook } from './book.js';
import type { Contexts } from './contexts.js';
import type { Task, TaskRecord } from './record.js';

const MAX_FAILED_LOADS = 3;

/** An image for a task in a seat, checked and merged. Making one disturbs nothing. */
export interface Ready {
  readonly loaded: LoadedModule;
  readonly saving: Plan | string;
  readonly movableTo: readonly string[];
}

/** The system's uptime goes on across a restart of the daemon, and needs no real-time clock. */
const uptimeMs = (): number => Math.round(uptime() * 1000);

export function errorOf(error: unknown): TaskRecord['error'] {
  const { code, message } = asReconfdError(error);
  return { code, message };
}

export class Switcher {
  /** Runs whose time is being kept more finely than by the uptime. */
  private readonly began = new WeakMap<Task, number>();

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly contexts: Contexts,
  ) {}

  /** A task's time in sockets so far. */
  ranMs(task: Task): number {
    const { state, ranMs, sinceMs = uptimeMs() } = task.record;
    if (state !== 'running') return ranMs;
    const began = this.began.get(task);
    return ranMs + Math.max(0, began === undefined ? uptimeMs() - sinceMs : performance.now() - began);
  }

  /** Infinite if it is not known. A task that has overrun its estimate is given a tenth of it more. */
  remainingMs(task: Task): number {
    const { runMs = Number.POSITIVE_INFINITY, estimateMs = runMs } = task.record;
    const ran = this.ranMs(task);
    return Math.max(0, Math.min(runMs - ran, ran < estimateMs ? estimateMs - ran : estimateMs / 10));
  }

  async prepare({ record }: Task, seat: Seat): Promise<Ready> {
    const { catalogue } = this.services;
    const base = await prepare(catalogue, catalogue.build(seat.name, record.module));
    const loaded = record.context === undefined ? base : await this.contexts.restore(record, base);
    const saving = await this.contexts.planFor(seat, base);
    const movableTo =
      moverOf(catalogue.board) === 'none' ? [] : await this.contexts.destinations(record.module, saving);
    return { loaded, saving, movableTo };
  }

  /**
   * The task's record says running before its image goes in, and the fabric's record names it just before it is
   * coupled. So after a crash, a task that the fabric's record does not name has not run.
   */
  async start(
    task: Task,
    seat: Seat,
    { loaded, saving, movableTo }: Ready,
    replacing: LoadedModule | undefined,
  ): Promise<void> {
    const { state, socket, run } = task.record;
    const mark = { id: task.id, run: run + 1 };
    task.starting = true;
    try {
      await this.book.update(task, {
        state: 'running',
        socket: seat.name,
        run: mark.run,
        sinceMs: uptimeMs(),
        error: undefined,
      });
      await seat.run({ ...loaded, task: mark }, replacing).catch((error: unknown) => {
        // Only its overlay failed, which the socket reports.
        if (seat.loaded?.task !== mark) throw error;
      });
      Object.assign(task, { saving, movableTo, setbacks: 0, failedLoads: 0 });
      task.refusals.clear();
      this.began.set(task, performance.now());
    } catch (error) {
      const failed =
        ['verify-failed', 'port-failed', 'timeout'].includes(asReconfdError(error).code) &&
        ++task.failedLoads >= MAX_FAILED_LOADS;
      const givenUp = task.record.context === undefined ? 'failed' : 'paused';
      if (task.record.state === 'running')
        await this.book.note(task, { state: failed ? givenUp : state, socket, error: errorOf(error) });
      throw error;
    } finally {
      task.starting = false;
    }
  }

  /** The context and the record are durable before the socket is given up. On any failure the task runs on. */
  async save(task: Task, seat: Seat, changes: Partial<TaskRecord>): Promise<void> {
    const { saving = 'the sockets have not been started.' } = task;
    if (typeof saving !== 'object')
      throw new ReconfdError('not-preemptible', `Task ${task.id} cannot be preempted: ${saving}`);
    await seat.suspend(async () => {
      const ranMs = this.ranMs(task);
      const context = await this.contexts.save(task.record, seat.name, saving);
      // The record may have reached the disk although its write failed, so the context stays. The next start sweeps it.
      await this.book.update(task, { ...changes, context, ranMs, sinceMs: undefined });
    });
    task.saving = undefined;
  }

  async end(task: Task, seat: Seat | undefined, changes: Pick<TaskRecord, 'state' | 'results'>): Promise<void> {
    await this.book.note(task, { ...changes, ranMs: this.ranMs(task), context: undefined, error: undefined });
    task.saving = undefined;
    await seat?.release(task.id);
  }
}
