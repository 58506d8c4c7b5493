import type { Logger } from 'pino';
import { messageOf, ReconfdError } from '../../errors.js';
import { parseStored, type StateStore } from '../store/state-store.js';
import { Task, type TaskRecord, taskRecord } from './record.js';

const MAX_LIVE_TASKS = 10_000;
const ENDED_KEPT = 100;

const fileOf = (id: string): string => `task-${id}.json`;

export const contextFileOf = (id: string, run: number): string => `context-${id}-${run}.ctx`;

/** Every task, with a durable record for each. A change is on disk before anyone can see it. */
export class TaskBook {
  private readonly tasks = new Map<string, Task>();
  private readonly ended: Task[] = [];
  private readonly waiters = new Set<Task>();
  private readonly travellers = new Set<Task>();
  private readonly damaged = new Set<string>();
  private readonly children = new Set<Task>();
  private readonly runners = new Set<Task>();
  private order: Task[] | undefined;
  private adding = 0;
  private nextSequence = 0;

  constructor(
    readonly store: StateStore,
    private readonly log: Logger,
    private readonly changed: (id: string) => void,
  ) {}

  async open(): Promise<void> {
    const names = await this.store.list();
    const present = new Set(names);
    const found: Task[] = [];
    for (const name of names.filter((file) => /^task-\w+\.json$/.test(file))) {
      const record = parseStored(await this.store.read(name).catch(() => undefined), taskRecord);
      if (record && fileOf(record.id) === name) found.push(new Task(record));
      else this.damaged.add(name);
    }
    for (const name of this.damaged)
      this.log.error(
        `${name} in the state directory is damaged. It, its context and any running module are kept, and its task is left out.`,
      );
    for (const task of found.sort((a, b) => a.record.sequence - b.record.sequence)) {
      this.nextSequence = task.record.sequence + 1;
      this.tasks.set(task.id, task);
      await this.index(task);
    }
    for (const name of names) {
      // A context that its task's record does not name was superseded, or was never acknowledged.
      const id = /^context-(\w+)-\d+\.ctx$/.exec(name)?.[1];
      const owner = this.tasks.get(id ?? '');
      if (owner ? owner.record.context !== name : id && !present.has(fileOf(id))) await this.store.remove(name);
    }
  }

  find(id: string): Task | undefined {
    return this.tasks.get(id);
  }

  isDamaged(id: string): boolean {
    return this.damaged.has(fileOf(id));
  }

  get(id: string): Task {
    const task = this.tasks.get(id);
    if (!task) throw new ReconfdError('not-found', `There is no task ${id}.`);
    return task;
  }

  all(): Task[] {
    return [...this.tasks.values()];
  }

  /** By falling rank, then by arrival. */
  waiting(): readonly Task[] {
    this.order ??= [...this.waiters].sort(Task.byTurn);
    return this.order;
  }

  /** Those that wait for other tasks, even while they are paused. */
  dependants(): ReadonlySet<Task> {
    return this.children;
  }

  blocked(): Task[] {
    return [...this.children].filter(({ blocked }) => blocked).sort(Task.byTurn);
  }

  starting(): Task[] {
    return [...this.runners].filter(({ starting }) => starting);
  }

  /** Each waiting task gains a step for each `agingMs` that it has waited. */
  age(agingMs: number): void {
    const now = performance.now();
    for (const task of this.waiters) task.age = Math.floor((now - task.waitingSince) / agingMs);
    this.order = undefined;
  }

  inTransit(): Task[] {
    return [...this.travellers];
  }

  doubt(task: Task): void {
    task.inDoubt = true;
    this.changed(task.id);
  }

  /** For a task that turns out to be another node's. */
  async remove(task: Task): Promise<void> {
    const { id, context } = task.record;
    await this.store.remove(fileOf(id));
    this.tasks.delete(id);
    for (const set of [this.travellers, this.children]) set.delete(task);
    if (task.ended) this.ended.splice(this.ended.indexOf(task), 1);
    this.changed(id);
    if (context !== undefined) await this.discard(context);
  }

  async add(fields: Omit<TaskRecord, 'sequence'>): Promise<Task> {
    return (await this.addAll([fields]))[0]!;
  }

  /** None is seen until all are on disk, and if one cannot be written none is kept. */
  async addAll(list: readonly Omit<TaskRecord, 'sequence'>[]): Promise<Task[]> {
    if (this.tasks.size - this.ended.length + this.adding + list.length > MAX_LIVE_TASKS) {
      throw new ReconfdError(
        'too-large',
        `This node would have over ${MAX_LIVE_TASKS.toLocaleString('en')} live tasks, which is the limit.`,
      );
    }
    const tasks = list.map((fields) => new Task({ ...fields, sequence: this.nextSequence++ }));
    this.adding += list.length;
    try {
      for (const { record } of tasks) await this.write(record);
    } catch (error) {
      for (const { id } of list.length > 1 ? tasks : []) await this.discard(fileOf(id));
      throw error;
    } finally {
      this.adding -= list.length;
    }
    for (const task of tasks) this.tasks.set(task.id, task);
    await Promise.all(tasks.map((task) => this.index(task)));
    return tasks;
  }

  /** If the write fails, nothing has changed. */
  async update(task: Task, changes: Partial<TaskRecord>): Promise<void> {
    const record = { ...task.record, ...changes };
    if (JSON.stringify(record) !== JSON.stringify(task.record)) await this.write(record);
    await this.apply(task, record);
  }

  /** For what has happened, whether or not the disk takes it. An ended task's stale record must not bring it back. */
  async note(task: Task, changes: Partial<TaskRecord>): Promise<void> {
    await this.update(task, changes).catch(async (error: unknown) => {
      this.log.error({ task: task.id }, messageOf(error));
      const record = { ...task.record, ...changes };
      if (new Task(record).ended) await this.discard(fileOf(task.id));
      await this.apply(task, record);
    });
  }

  async discard(name: string): Promise<void> {
    await this.store
      .remove(name)
      .catch((error: unknown) => this.log.warn(`${name} was not removed: ${messageOf(error)}`));
  }

  private write(record: TaskRecord): Promise<void> {
    return this.store.write(fileOf(record.id), Buffer.from(JSON.stringify(record)), true);
  }

  private async apply(task: Task, record: TaskRecord): Promise<void> {
    const { context } = task.record;
    task.record = record;
    await this.index(task);
    if (context !== undefined && context !== record.context) await this.discard(context);
  }

  private async index(task: Task): Promise<void> {
    if (task.waiting !== this.waiters.has(task)) this.order = undefined;
    if (task.waiting && !this.waiters.has(task)) Object.assign(task, { waitingSince: performance.now(), age: 0 });
    this.children[task.record.after && !task.ended ? 'add' : 'delete'](task);
    this.runners[task.record.state === 'running' ? 'add' : 'delete'](task);
    if (task.waiting) this.waiters.add(task);
    else this.waiters.delete(task);
    if (task.record.handover) this.travellers.add(task);
    else if (this.travellers.delete(task)) task.inDoubt = false;
    if (task.ended) this.ended.push(task);
    this.changed(task.id);
    if (task.ended) await this.forgetOldest();
  }

  /** One that a task still waits for is kept, so that the task can learn of its end. */
  private async forgetOldest(): Promise<void> {
    const awaited = new Set([...this.children].flatMap(({ record }) => record.after!));
    for (const task of this.ended.slice(0, -ENDED_KEPT).filter(({ id }) => !awaited.has(id))) {
      if (!this.tasks.delete(task.id)) continue;
      this.ended.splice(this.ended.indexOf(task), 1);
      this.changed(task.id);
      await this.discard(fileOf(task.id));
    }
  }
}
