import { ReconfdError } from '../../errors.js';
import type { TaskBook } from './book.js';
import type { Claims } from './claims.js';
import type { Task } from './record.js';

/** Lets a task go once those that it waits for have completed, and fails it if one of them never will. */
export class Dependencies {
  /** The state of a task that is on another node. */
  stateAbroad: (id: string) => string | undefined = () => undefined;

  constructor(
    private readonly book: TaskBook,
    private readonly claims: Claims,
  ) {}

  stateOf(id: string): string | undefined {
    return this.book.find(id)?.record.state ?? this.stateAbroad(id);
  }

  /** The id, if a new task has to wait for it. */
  awaited(id: string, child: string | undefined): string[] {
    const [state, subject] = [this.stateOf(id), child === undefined ? 'The task' : `Task ${child}`];
    if (state === undefined) throw new ReconfdError('not-found', `${subject} waits for ${id}, which is no task.`);
    if (state === 'cancelled' || state === 'failed')
      throw new ReconfdError('wrong-state', `${subject} waits for ${id}, which is ${state}.`);
    return state === 'completed' ? [] : [id];
  }

  /** Each parent is struck from its child's record at once, since an ended task is not remembered for long. */
  review(): void {
    for (const task of this.book.dependants()) if (!task.job && !task.record.handover) this.update(task);
  }

  private update(task: Task): void {
    const { after = [] } = task.record;
    const dead = after.find((id) => ['cancelled', 'failed'].includes(this.stateOf(id) ?? ''));
    const rest = after.filter((id) => this.stateOf(id) !== 'completed');
    if (dead === undefined && rest.length === after.length) return;
    const error = dead && {
      code: 'wrong-state',
      message: `It waited for task ${dead}, which is ${this.stateOf(dead)}.`,
    };
    const changes = error
      ? ({ state: 'failed', error, after: undefined } as const)
      : { after: rest.length > 0 ? rest : undefined };
    void this.claims.hold([task], () => this.book.note(task, changes));
  }
}
