// What both ends of a hand-over share: one step at a time for each task, and the ways that a hand-over can end.
import { messageOf, ReconfdError } from '../../errors.js';
import type { Host } from '../../node/tasks/host.js';
import type { Task } from '../../node/tasks/record.js';
import type { Identity } from '../identity.js';
import type { Link } from '../link.js';
import { encodeMessage, type Message } from '../messages.js';

/** How often an unanswered message is sent again, and how many such rounds pass before its peer is given up. */
export const TICK_MS = 1000;
export const PATIENCE = 10;

export class Custody {
  private readonly steps = new Map<string, Promise<unknown>>();

  constructor(
    readonly link: Link,
    readonly host: Host,
    readonly identity: Identity,
  ) {}

  send(peer: string, message: Message, bytes?: Uint8Array): void {
    this.link.send(peer, encodeMessage(message, bytes));
  }

  isBusy(id: string): boolean {
    return this.steps.has(id);
  }

  async step<T>(id: string, work: () => Promise<T>): Promise<T> {
    while (this.steps.has(id)) await this.steps.get(id);
    const step = work().finally(() => this.steps.delete(id));
    this.steps.set(
      id,
      step.catch(() => undefined),
    );
    return step;
  }

  /** A step for a message or a timer. It is dropped if the task is busy, as both come again, so nothing queues up. */
  attempt(id: string, work: () => Promise<void>): void {
    if (this.isBusy(id)) return;
    this.step(id, work).catch((error: unknown) => this.link.log.error({ task: id }, messageOf(error)));
  }

  async idle(): Promise<void> {
    while (this.steps.size > 0) await Promise.all(this.steps.values());
  }

  /** The task is this node's from now on. */
  async keep(task: Task, epoch = task.record.epoch): Promise<void> {
    const { held } = task.record.handover!;
    const state = held === 'waiting' ? task.waitingState : held;
    await this.host.book.update(task, { state, epoch, handover: undefined });
    await this.host.wake(task.id);
  }

  async drop(task: Task): Promise<void> {
    await this.host.book.remove(task);
    await this.host.wake(task.id);
  }

  doubt(task: Task): void {
    if (task.inDoubt || !task.record.handover) return;
    this.host.book.doubt(task);
    void this.host.wake(task.id);
    this.link.emit({ type: 'handover-in-doubt', task: task.id, peer: task.record.handover.peer });
  }

  /** An operator's decision. The raised epoch tells any other copy that it is out of date. */
  force(id: string, discard: boolean): Promise<Task> {
    return this.step(id, async () => {
      const task = this.host.book.get(id);
      const { handover, epoch } = task.record;
      if (!handover || !task.inDoubt) throw new ReconfdError('wrong-state', `Task ${id} is not in doubt on this node.`);
      await (discard ? this.drop(task) : this.keep(task, epoch + 1));
      this.link.emit({ type: 'handover-forced', task: id, peer: handover.peer, kept: !discard });
      return task;
    });
  }
}
