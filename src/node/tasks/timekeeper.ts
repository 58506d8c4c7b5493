// What happens to tasks by the passing of time alone: waiting ones age, and deadlines come into doubt.
import type { Services } from '../services.js';
import type { TaskBook } from './book.js';
import type { Forecaster } from './forecast.js';
import type { Task } from './record.js';

const DEADLINE_POLL_MS = 100;

export class Timekeeper {
  private readonly watched = new Set<Task>();
  private aging: NodeJS.Timeout | undefined;
  private polling: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly forecaster: Forecaster,
    private readonly kick: () => void,
  ) {}

  watch(task: Task): void {
    if (task.dueAt !== undefined) this.watched.add(task);
  }

  /** Sets whichever timers are needed now. */
  wind(): void {
    const { agingMs } = this.services.catalogue.board.tasks;
    if (agingMs > 0 && this.book.waiting().length > 0)
      this.aging ??= setTimeout(() => this.age(agingMs), agingMs / 4).unref();
    if (this.watched.size > 0) this.polling ??= setTimeout(() => this.checkDeadlines(), DEADLINE_POLL_MS).unref();
  }

  stop(): void {
    for (const timer of [this.aging, this.polling]) clearTimeout(timer);
    [this.aging, this.polling] = [undefined, undefined];
  }

  private age(agingMs: number): void {
    this.aging = undefined;
    this.book.age(agingMs);
    this.kick();
  }

  /** Says so once, and leaves the task where it is. */
  private checkDeadlines(): void {
    this.polling = undefined;
    for (const task of this.watched) if (task.ended || this.book.find(task.id) !== task) this.watched.delete(task);
    const lowest = [...this.watched].reduce((rank, task) => Math.min(rank, task.rank), Number.POSITIVE_INFINITY);
    const [prospects, now] = [this.forecaster.prospects(lowest), performance.now()];
    for (const task of this.watched) {
      const { endMs = 0 } = prospects.get(task.id) ?? {};
      if (now + (Number.isFinite(endMs) ? endMs : 0) <= task.dueAt!) continue;
      this.watched.delete(task);
      const message = `Task ${task.id} is no longer expected to meet its deadline.`;
      this.services.emit({
        type: 'software-fallback',
        task: task.id,
        name: task.record.name,
        module: task.record.module,
        message,
      });
    }
    this.wind();
  }
}
