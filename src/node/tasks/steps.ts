// The steps that put a task into a socket and take it out, in an order that is safe wherever the daemon dies. The caller
// has locked the task and the socket.
import { asReconfdError, ReconfdError } from '../../errors.js';
import { ranMs } from '../../policy/snapshot.js';
import type { LoadedModule } from '../sockets/socket.js';
import type { TaskSocket } from '../sockets/task-socket.js';
import type { Suspension } from './lifecycle.js';
import type { Parts } from './parts.js';
import type { Run, Save, Task, TaskError } from './record.js';

const MAX_FAILED_LOADS = 3;
const LOAD_FAILURES: readonly string[] = ['verify-failed', 'port-failed', 'timeout'];
/** A start that takes longer is worth a second write, so that a restart does not count it as run time. */
const SLOW_START_MS = 1000;

/** An image for a task in a socket, checked and merged. Making one disturbs nothing. */
export interface Prepared extends Pick<Run, 'save' | 'movableTo'> {
  readonly loaded: LoadedModule;
}

export function errorOf(error: unknown): TaskError {
  const { code, message } = asReconfdError(error);
  return { code, message };
}

export class Steps {
  constructor(private readonly parts: Parts) {}

  async prepare({ record }: Task, socket: TaskSocket): Promise<Prepared> {
    const { modules, contexts, store } = this.parts;
    const base = await modules.read(record.module, socket.name);
    const file = await store.readContext(record);
    const loaded = file ? await contexts.restore(file, base) : base;
    const save = await contexts.howToSave(socket, base);
    return { loaded, save, movableTo: modules.policy.mover ? await this.movableTo(record.module, save) : [] };
  }

  /** The sockets that a running module's state could be moved to. */
  async movableTo(module: string, save: Save): Promise<string[]> {
    const { modules, contexts, sockets } = this.parts;
    const found: string[] = [];
    if (!save.possible) return found;
    for (const socket of sockets.keys()) {
      try {
        await contexts.requireFit(save.plan.layout, await modules.read(module, socket));
        found.push(socket);
      } catch {
        // It has no image there, or one that its state does not fit.
      }
    }
    return found;
  }

  /**
   * The task's record says running before its image goes in, and the fabric's record names it just before it is
   * coupled. So after a crash, a task that the fabric's record does not name has not run.
   */
  async start(task: Task, socket: TaskSocket, { loaded, save, movableTo }: Prepared): Promise<void> {
    const { table, clock } = this.parts;
    const [before, replacing, began] = [task.record, socket.loaded, clock.now()];
    await table.apply(task.id, { type: 'start', socket: socket.name, sinceMs: began });
    const mark = { id: task.id, run: task.record.run };
    await socket.run({ ...loaded, task: mark }, replacing).catch(async (failure: unknown) => {
      // Only its overlay failed, which the socket reports.
      if (socket.loaded?.task === mark) return;
      const error = errorOf(failure);
      const failedLoads = (task.failedLoads ?? 0) + Number(LOAD_FAILURES.includes(error.code));
      table.note(task, { failedLoads });
      const failed = { type: 'start-failed', socket: before.socket, error } as const;
      const type = failedLoads >= MAX_FAILED_LOADS ? 'give-up' : failed.type;
      // An end is shown only once it is on disk.
      await table.apply(task.id, { ...failed, type }).catch(() => table.apply(task.id, failed));
      throw failure;
    });
    const since = clock.now();
    table.note(task, { ...NO_FAILURES, run: { phase: 'running', since, save, movableTo } });
    if (since - began > SLOW_START_MS) await table.apply(task.id, { type: 'couple', sinceMs: since });
  }

  /** The context and the record are durable before the socket is given up. On any failure the task runs on. */
  async suspend(task: Task, socket: TaskSocket | undefined, event: Suspension): Promise<void> {
    const { table, contexts, store, clock } = this.parts;
    const { id, record, run } = task;
    if (!socket || !run) return table.apply(id, event);
    const { save } = run;
    if (!save.possible) throw new ReconfdError('not-preemptible', `Task ${id} cannot be preempted: ${save.reason}`);
    await socket.suspend(async () => {
      const ran = ranMs(task, clock.now());
      const context = await store.writeContext(record, await contexts.capture(record.module, socket.name, save.plan));
      // The record may reach the disk although its write fails, so the context stays. The next start sweeps it.
      await table.apply(id, { ...event, saved: { context, ranMs: ran } });
    });
  }
}

export const NO_FAILURES = { backOffs: undefined, failedStarts: 0, failedLoads: 0 } as const;
