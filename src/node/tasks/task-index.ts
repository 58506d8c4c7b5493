// The live tasks, sorted in each way that is needed, so that no change costs a walk through all of them.
import { byTurn } from '../../policy/snapshot.js';
import { isLive, isWaiting, type Task } from './record.js';

/** Where a task is, or belongs, among those that are in the order of their turn. */
function positionIn(queue: readonly Task[], task: Task): number {
  let [low, high] = [0, queue.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (byTurn(queue[middle]!, task) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A task is removed before its record or its age changes, and added again afterwards. */
export class TaskIndex {
  readonly waiting: Task[] = [];
  readonly blocked: Task[] = [];
  readonly deadlines = new Set<Task>();
  readonly inHandover = new Set<Task>();
  /** The tasks that are waited for and are not live here. */
  readonly absentParents = new Set<string>();
  private readonly live = new Set<string>();
  private readonly children = new Map<string, Set<Task>>();

  get size(): number {
    return this.live.size;
  }

  childrenOf(id: string): Iterable<Task> {
    return this.children.get(id) ?? [];
  }

  add(task: Task): void {
    const { id, record } = task;
    if (!isLive(record)) return;
    this.live.add(id);
    this.absentParents.delete(id);
    const queue = this.queueOf(task);
    queue?.splice(positionIn(queue, task), 0, task);
    if (record.handover) this.inHandover.add(task);
    else if (record.deadline) this.deadlines.add(task);
    for (const parent of record.after ?? []) {
      this.children.set(parent, (this.children.get(parent) ?? new Set<Task>()).add(task));
      if (!this.live.has(parent)) this.absentParents.add(parent);
    }
  }

  remove(task: Task): void {
    const { id, record } = task;
    if (!this.live.delete(id)) return;
    if (this.children.has(id)) this.absentParents.add(id);
    const queue = this.queueOf(task);
    // Most tasks leave from the front, where `splice` would move all the others.
    if (queue?.[0] === task) queue.shift();
    else queue?.splice(queue.indexOf(task, positionIn(queue, task)), 1);
    this.inHandover.delete(task);
    this.deadlines.delete(task);
    for (const parent of record.after ?? []) {
      const siblings = this.children.get(parent);
      siblings?.delete(task);
      if (siblings?.size !== 0) continue;
      this.children.delete(parent);
      this.absentParents.delete(parent);
    }
  }

  private queueOf({ record }: Task): Task[] | undefined {
    if (isWaiting(record)) return this.waiting;
    return record.state === 'queued' ? this.blocked : undefined;
  }
}
