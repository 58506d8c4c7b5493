// Watches running tasks for their done bit or the end of their run time, and reads their results.
import type { ModuleSpec } from '../../board/schema.js';
import { reworded } from '../../errors.js';
import { NEVER, ranMs } from '../../policy/snapshot.js';
import type { TaskSocket } from '../sockets/task-socket.js';
import type { Parts } from './parts.js';
import type { Task, TaskError } from './record.js';
import { errorOf } from './steps.js';

/** How soon an end that the disk has refused is tried again. */
const RETRY_MS = 1000;

interface Results {
  readonly results?: number[];
  readonly error?: TaskError;
}

export class Completion {
  private readonly timers = new Map<Task, () => void>();
  /** A read may clear a done bit or pop a result, so what has been read is kept. */
  private readonly raised = new WeakSet<Task>();
  private readonly read = new WeakMap<Task, Results>();

  constructor(
    private readonly parts: Parts,
    private readonly reached: (task: Task) => void,
  ) {}

  /** With no socket, it is no longer watched. */
  watch(task: Task, socket: TaskSocket | undefined): void {
    const { clock } = this.parts;
    this.timers.get(task)?.();
    this.timers.delete(task);
    if (!socket) return;
    const done = socket.loaded?.build.spec.done;
    const left = (): number => (task.record.runMs ?? NEVER) - ranMs(task, clock.now());
    const wait = this.read.has(task) ? RETRY_MS : Math.max(1, Math.min(done?.pollMs ?? NEVER, left()));
    if (wait === NEVER) return;
    const cancel = clock.after(wait, async () => {
      // A read is refused while the task is being switched. It is tried again if the task is still there.
      const isDone = await this.isDone(task, socket, done).catch(() => false);
      if (this.timers.get(task) !== cancel) return;
      if (isDone || this.read.has(task) || left() <= 0) this.reached(task);
      else this.watch(task, socket);
    });
    this.timers.set(task, cancel);
  }

  stop(): void {
    for (const task of this.timers.keys()) this.watch(task, undefined);
  }

  async resultsOf(task: Task, socket: TaskSocket): Promise<Results> {
    const failed = (error: unknown): Results => ({
      error: errorOf(reworded(error, (message) => `Its results could not be read. ${message}`)),
    });
    const results = this.read.get(task) ?? (await this.readResults(task, socket).catch(failed));
    this.read.set(task, results);
    return results;
  }

  /** A bus hangs while its clock is gated, so the registers stand still only if the module is done or is told to stop. */
  private async readResults(task: Task, socket: TaskSocket): Promise<Results> {
    const { results: offsets, done, stop } = socket.loaded?.build.spec ?? {};
    if (!offsets) return {};
    const where = { socket: socket.name, task: task.id };
    const readAll = async (): Promise<number[]> => {
      const values: number[] = [];
      for (const offset of offsets) values.push(await this.parts.register(where, offset));
      return values;
    };
    const isDone = await this.isDone(task, socket, done);
    if (stop && !isDone) await this.parts.register(where, stop.offset, stop.value);
    const results = await readAll();
    if (isDone || offsets.length < 2 || (await readAll()).every((value, at) => value === results[at]))
      return { results };
    const mend = stop ? 'Its "stop" does not stop it at once' : 'Give its module a "stop" in the board file';
    const message = `Its results were still changing, so they are not of one instant. ${mend}.`;
    return { results, error: { code: 'wrong-state', message } };
  }

  private async isDone(task: Task, socket: TaskSocket, done: ModuleSpec['done']): Promise<boolean> {
    if (done && !this.raised.has(task)) {
      const value = await this.parts.register({ socket: socket.name, task: task.id }, done.offset);
      if ((value >>> done.bit) & 1) this.raised.add(task);
    }
    return this.raised.has(task);
  }
}
