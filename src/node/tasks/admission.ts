// Takes in a task or a graph of them, all or none.
import { randomBytes } from 'node:crypto';
import { wordsToMove } from '../../board/fabric.js';
import { about, ReconfdError, reworded } from '../../errors.js';
import { inDependencyOrder } from '../../scheduler/graph.js';
import type { Services } from '../services.js';
import { prepare } from '../sockets/socket.js';
import type { TaskBook } from './book.js';
import type { Dependencies } from './dependencies.js';
import type { Forecaster, Prospect } from './forecast.js';
import { Task, type TaskRecord } from './record.js';
import type { Scheduler } from './scheduler.js';

export interface Submission {
  /** What the others of its graph call it. */
  readonly name?: string;
  readonly module: string;
  readonly priority: number;
  readonly socket?: string;
  readonly prefer?: string;
  readonly runMs?: number;
  readonly estimateMs?: number;
  readonly deadlineMs?: number;
  readonly after?: readonly string[];
}

export interface Admitted {
  readonly task: Task;
  readonly prospect?: Prospect;
}

export class Admission {
  /** Whether another node could start a task at once. */
  hasRoomAbroad: (record: TaskRecord) => boolean = () => false;

  constructor(
    private readonly services: Services,
    private readonly book: TaskBook,
    private readonly scheduler: Scheduler,
    private readonly forecaster: Forecaster,
    private readonly dependencies: Dependencies,
  ) {}

  /** In the order given. */
  async admit(submissions: readonly Submission[], origin: string | undefined): Promise<Admitted[]> {
    const began = performance.now();
    const records = new Map(this.recordsOf(submissions, origin).map((record, at) => [record, submissions[at]!]));
    for (const [record, { name }] of records)
      await this.requireImage(record).catch((error: unknown) => {
        throw name === undefined ? error : reworded(error, (message) => `Task ${name}: ${message}`);
      });
    const timed = submissions.some((it) => (it.runMs ?? it.estimateMs ?? it.deadlineMs ?? it.after) !== undefined);
    if (timed) await this.forecaster.learnSizes(submissions.map(({ module }) => module));
    const ordered = records.size > 1 ? this.forecaster.order([...records.keys()]) : [...records.keys()];
    const prospects = timed
      ? this.forecaster.prospects(Math.min(...ordered.map((it) => it.priority)), ordered)
      : undefined;
    for (const [record, submission] of records) this.requireInTime(record, submission, prospects?.get(record.id));
    const tasks = new Map((await this.book.addAll(ordered)).map((task) => [task.id, task]));
    return [...records].map(([{ id }, { deadlineMs }]) => {
      const task = Object.assign(tasks.get(id)!, { dueAt: deadlineMs === undefined ? undefined : began + deadlineMs });
      return { task, prospect: prospects?.get(id) };
    });
  }

  private recordsOf(submissions: readonly Submission[], origin: string | undefined): TaskRecord[] {
    const named = new Map<string | undefined, Submission>();
    for (const it of submissions) {
      if (named.has(it.name)) throw new ReconfdError('bad-request', `Two tasks of the graph are called ${it.name}.`);
      named.set(it.name, it);
    }
    about('The graph', () =>
      inDependencyOrder(
        submissions,
        (it) => it.after?.flatMap((name) => named.get(name) ?? []) ?? [],
        ({ name }) => name,
      ),
    );
    const ids = new Map(submissions.map(({ name }) => [name, randomBytes(6).toString('hex')]));
    return submissions.map(({ socket: only, deadlineMs: _, after = [], ...rest }) => {
      if (only !== undefined && rest.prefer !== undefined)
        throw new ReconfdError('bad-request', 'Give socket or prefer, not both.');
      const parents = [...new Set(after)].flatMap(
        (name) => ids.get(name) ?? this.dependencies.awaited(name, rest.name),
      );
      const fresh = { state: 'queued', run: 0, ranMs: 0, epoch: 0, sequence: Number.MAX_SAFE_INTEGER } as const;
      return {
        ...rest,
        ...fresh,
        id: ids.get(rest.name)!,
        only,
        origin,
        after: parents.length > 0 ? parents : undefined,
      };
    });
  }

  private async requireImage(record: TaskRecord): Promise<void> {
    const { catalogue } = this.services;
    const { module, only, prefer } = record;
    for (const name of [only ?? prefer ?? []].flat()) this.scheduler.seatNamed(name, module);
    catalogue.requireModule(module);
    let failure: unknown = new ReconfdError(
      'not-found',
      `Module ${module} has no image for a socket that can run tasks.`,
    );
    for (const { name } of this.scheduler.seatsFor(record)) {
      failure = await prepare(catalogue, catalogue.build(name, module)).then(
        () => undefined,
        (error: unknown) => error,
      );
      if (!failure) return;
    }
    throw failure;
  }

  private requireInTime(
    record: TaskRecord,
    { name, module, deadlineMs, runMs, estimateMs }: Submission,
    prospect: Prospect | undefined,
  ): void {
    if (deadlineMs === undefined) return;
    const [subject, runTime] = [name === undefined ? 'The task' : `Task ${name}`, estimateMs ?? runMs];
    if (runTime === undefined)
      throw new ReconfdError('bad-request', `${subject} has a deadline, so it needs runMs or estimateMs.`);
    const { endMs = Number.POSITIVE_INFINITY } = prospect ?? {};
    if (endMs <= deadlineMs) return;
    if (!record.after && runTime < deadlineMs) {
      const { transfers } = this.scheduler.arranger.roomFor(new Task(record), this.scheduler.seatsFor(record)) ?? {};
      const words =
        transfers?.reduce((sum, { from }) => sum + wordsToMove(from.loaded!.image), 0) ?? Number.POSITIVE_INFINITY;
      const afterMoves = runTime + words * this.services.loader.msPerWord;
      if (afterMoves <= deadlineMs || (record.only === undefined && this.hasRoomAbroad(record))) return;
    }
    const cause = Number.isFinite(endMs)
      ? `it would end in ${Math.ceil(endMs)} ms`
      : 'it waits behind something whose end is not known';
    const message = `${subject} cannot meet its deadline of ${deadlineMs} ms: ${cause}.`;
    this.services.emit({ type: 'software-fallback', task: null, name, module, message });
    throw new ReconfdError('deadline', message);
  }
}
