// What both ends of a hand-over share: one step at a time for each task, and what to do when it stalls.
import { messageOf, ReconfdError } from '../../errors.js';
import type { Host } from '../../node/tasks/host.js';
import type { Task } from '../../node/tasks/record.js';
import type { Identity } from '../identity.js';
import type { Link } from '../link.js';
import { encodeMessage, type Message } from '../messages.js';

/** How often an unanswered message is sent again, and how many such rounds pass before its peer is given up. */
export const TICK_MS = 1000;
export const PATIENCE = 10;

export class HandoverSteps {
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

  async run<T>(id: string, work: () => Promise<T>): Promise<T> {
    while (this.steps.has(id)) await this.steps.get(id);
    const step = work().finally(() => this.steps.delete(id));
    const ended = step.catch(() => undefined);
    this.steps.set(id, ended);
    return step;
  }

  /** A step for a message or a timer. It is dropped if the task is busy, as both come again, so nothing queues up. */
  attempt(id: string, work: () => Promise<void>): void {
    if (this.isBusy(id)) return;
    this.run(id, work).catch((error: unknown) => this.link.log.error({ task: id }, messageOf(error)));
  }

  async idle(): Promise<void> {
    while (this.steps.size > 0) await Promise.all(this.steps.values());
  }

  doubt(task: Task): void {
    const { handover } = task.record;
    if (task.inDoubt || !handover) return;
    this.host.doubt(task);
    this.link.emit({ type: 'handover-in-doubt', task: task.id, peer: handover.peer });
  }

  /** An operator's decision. */
  force(id: string, discard: boolean): Promise<Task> {
    return this.run(id, async () => {
      const task = this.host.tasks.get(id);
      const { handover } = task.record;
      if (!handover || !task.inDoubt) throw new ReconfdError('wrong-state', `Task ${id} is not in doubt on this node.`);
      await (discard ? this.host.discard(task) : this.host.endHandover(task, { type: 'keep', forced: true }));
      this.link.emit({ type: 'handover-forced', task: id, peer: handover.peer, kept: !discard });
      return task;
    });
  }
}
