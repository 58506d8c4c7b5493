import type { ModuleSpec } from '../../board/schema.js';
import type { Task } from './record.js';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Watches running tasks for their done bit, or the end of their run time. */
export class FinishLine {
  private readonly timers = new Map<Task, NodeJS.Timeout>();

  constructor(
    private readonly ranMs: (task: Task) => number,
    private readonly read: (task: Task, offset: number) => Promise<number>,
    private readonly reached: (task: Task) => void,
  ) {}

  watch(task: Task, done: ModuleSpec['done']): void {
    this.forget(task);
    const { runMs = Number.POSITIVE_INFINITY } = task.record;
    if (!done && !Number.isFinite(runMs)) return;
    const timer = setTimeout(
      async () => {
        // A read is refused while the task is being switched. It is tried again if the task is still there.
        const raised = done && ((await this.read(task, done.offset).catch(() => 0)) >>> done.bit) & 1;
        if (this.timers.get(task) !== timer) return;
        if (raised || this.ranMs(task) >= runMs) this.reached(task);
        else this.watch(task, done);
      },
      Math.max(1, Math.min(done?.pollMs ?? LONGEST_TIMER_MS, runMs - this.ranMs(task))),
    );
    this.timers.set(task, timer);
  }

  forget(task: Task): void {
    clearTimeout(this.timers.get(task));
    this.timers.delete(task);
  }

  stop(): void {
    for (const task of this.timers.keys()) this.forget(task);
  }
}
