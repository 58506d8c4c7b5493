// The source's side of a hand-over. It decides: until its commit is on disk it may take the task back, and never after.
import { asReconfdError, type ErrorCode, ReconfdError } from '../../errors.js';
import type { Clock } from '../../node/clock.js';
import { specOf, type Task, type TaskRecord } from '../../node/tasks/record.js';
import { handoverNote } from '../../node/tasks/view.js';
import type { MessageOf, Offer } from '../messages.js';
import { type PackedContext, pack } from './chunks.js';
import { type HandoverSteps, PATIENCE } from './steps.js';

/** Chunks on their way at once. */
const WINDOW = 32;

export interface Destination extends Pick<Offer, 'socket' | 'prefer' | 'mayWait'> {
  readonly node: string;
}

/** A hand-over that someone is waiting for. One that was found on disk at the start has none. */
interface Outgoing {
  readonly task: Task;
  readonly peer: string;
  readonly offer: Offer;
  readonly context: PackedContext | undefined;
  confirmed: number;
  sent: number;
  silence: number;
  /** Why it is to be given up. */
  failure?: ReconfdError;
  resolve(view: object): void;
  reject(error: unknown): void;
}

type Reply = MessageOf<'more' | 'refused' | 'stored' | 'taken'>;

export class Source {
  private readonly outgoing = new Map<string, Outgoing>();

  constructor(
    private readonly steps: HandoverSteps,
    private readonly clock: Clock,
    private readonly signaturesOf: (record: TaskRecord) => string[],
  ) {}

  /** Resolves to the task as its new owner shows it. With `onlyWaiting`, a task that has found a socket stays. */
  async send(id: string, { node: peer, ...wishes }: Destination, onlyWaiting = false): Promise<object> {
    const { host, identity } = this.steps;
    const { outcome } = await this.steps.run(id, async () => {
      await identity.requireStored();
      await host.send(id, peer, onlyWaiting);
      const task = host.tasks.get(id);
      const { record } = task;
      const { epoch, ranMs, run, error, after, handover } = record;
      const offer: Offer = {
        ...specOf(record),
        ...wishes,
        ...{ type: 'offer', task: id, epoch, source: identity.id, ranMs, run, error, after },
        pinned: record.only !== undefined,
        held: handover?.held ?? 'waiting',
        signatures: this.signaturesOf(record),
      };
      const file = await host.contextOf(task).catch(async (failure: unknown) => {
        await host.endHandover(task, { type: 'keep' });
        throw failure;
      });
      const begun = { task, peer, offer, context: file && pack(file), confirmed: 0, sent: 0, silence: 0 };
      return {
        outcome: new Promise<object>((resolve, reject) => this.outgoing.set(id, { ...begun, resolve, reject })),
      };
    });
    const outgoing = this.outgoing.get(id);
    if (outgoing) this.transmit(outgoing, WINDOW);
    return outcome;
  }

  hear(peer: string, reply: Reply): void {
    const { steps } = this;
    const { task: id, epoch } = reply;
    const task = steps.host.tasks.find(id);
    const record = task?.record;
    const handover = record?.state === 'migrating' && record.epoch === epoch ? record.handover : undefined;
    const outgoing = this.outgoing.get(id);
    if (reply.type === 'stored' && (handover?.peer !== peer || (handover.ticket ?? reply.ticket) !== reply.ticket)) {
      // A commit is kept until it is acknowledged, so this copy has none. Only the node that offered it can know that.
      if (reply.source === steps.identity.id)
        steps.send(peer, { type: 'abort', task: id, epoch, ticket: reply.ticket });
      return;
    }
    if (!task || handover?.peer !== peer) return;
    if (reply.type === 'more' && outgoing) this.advance(outgoing, reply.chunks);
    if (reply.type === 'taken') steps.attempt(id, () => this.letGo(task, reply.view));
    if (reply.type === 'stored') steps.attempt(id, () => this.commit(task, reply));
    if (reply.type === 'refused' && !handover.ticket) {
      const { code, message } = reply.error;
      if (outgoing)
        outgoing.failure ??= new ReconfdError(code as ErrorCode, `Node ${peer} refused task ${id}: ${message}`);
      steps.attempt(id, () => this.takeBack(task));
    }
  }

  /** Repeats what has had no answer, and gives up on a peer that is silent or not `reachable`. */
  tick(task: Task, reachable: boolean): void {
    const { id } = task;
    const outgoing = this.outgoing.get(id);
    if (!outgoing) {
      if (this.steps.isBusy(id)) return;
      this.steps.doubt(task);
      this.sendVerdict(task);
    } else if (reachable && !outgoing.failure && outgoing.silence++ < PATIENCE) {
      if (outgoing.silence === 1) return;
      outgoing.sent = Math.min(outgoing.confirmed, (outgoing.context?.chunks.length ?? 1) - 1);
      if (isCommitted(task)) this.sendVerdict(task);
      else this.transmit(outgoing, 1);
    } else {
      const cause = reachable ? 'did not answer' : 'went out of reach';
      outgoing.failure ??= new ReconfdError('unreachable', `Node ${outgoing.peer} ${cause}, so task ${id} stays here.`);
      this.steps.attempt(id, () => this.giveUp(task));
    }
  }

  /** Its new owner has it. */
  async letGo(task: Task, view?: object): Promise<void> {
    const { host, link } = this.steps;
    await host.endHandover(task, { type: 'leave' });
    const { id, module, priority, epoch, wentTo: node = '' } = task.record;
    link.emit({ type: 'task-migrated', task: id, to: node });
    this.forget(id)?.resolve({ task: id, module, priority, state: 'migrated', socket: null, epoch, ...view, node });
  }

  forget(id: string): Outgoing | undefined {
    const outgoing = this.outgoing.get(id);
    this.outgoing.delete(id);
    return outgoing;
  }

  /** Takes back what it still may, so that a daemon that is stopped leaves as little as it can in doubt. */
  async stop(): Promise<void> {
    for (const [id, outgoing] of this.outgoing) {
      outgoing.failure ??= new ReconfdError('unreachable', `The node is stopping, so task ${id} stays here.`);
      const giveUp = async (): Promise<void> => (this.outgoing.has(id) ? this.giveUp(outgoing.task) : undefined);
      await this.steps.run(id, giveUp).catch(() => undefined);
    }
  }

  private transmit(outgoing: Outgoing, window: number): void {
    const { task, peer, context } = outgoing;
    const deadlineMs = task.dueAt === undefined ? undefined : task.dueAt - this.clock.now();
    const offer = { ...outgoing.offer, deadlineMs };
    if (!context) {
      this.steps.send(peer, offer);
      return;
    }
    const { bytes, sha256, chunks } = context;
    for (; outgoing.sent < Math.min(chunks.length, outgoing.confirmed + window); outgoing.sent++)
      this.steps.send(peer, { ...offer, context: { bytes, sha256, chunk: outgoing.sent } }, chunks[outgoing.sent]);
  }

  private advance(outgoing: Outgoing, chunks: number | undefined): void {
    if (chunks !== undefined && chunks <= outgoing.confirmed) return;
    outgoing.silence = 0;
    if (chunks === undefined || !outgoing.context) return;
    outgoing.confirmed = chunks;
    outgoing.sent = Math.max(outgoing.sent, chunks);
    this.transmit(outgoing, WINDOW);
  }

  private async commit(task: Task, { target, ticket }: MessageOf<'stored'>): Promise<void> {
    const outgoing = this.outgoing.get(task.id);
    if (outgoing && !isCommitted(task)) {
      if (outgoing.failure) return this.takeBack(task);
      try {
        await this.steps.host.commit(task.id, target, ticket);
        outgoing.silence = 0;
      } catch (error) {
        outgoing.failure = asReconfdError(error);
        return this.takeBack(task);
      }
    }
    this.sendVerdict(task);
  }

  /** With no commit on disk, it is an abort. */
  private sendVerdict({ record: { id: task, epoch, handover } }: Task): void {
    if (!handover) return;
    const { peer, ticket, identity: target } = handover;
    if (ticket && target) this.steps.send(peer, { type: 'commit', task, epoch, target, ticket });
    // A write that failed may yet have put a commit on disk. Only what was read from there at the start is sure.
    else if (!this.outgoing.has(task)) this.steps.send(peer, { type: 'abort', task, epoch });
  }

  private async giveUp(task: Task): Promise<void> {
    if (!isCommitted(task)) return this.takeBack(task);
    this.steps.doubt(task);
    this.forget(task.id)?.reject(new ReconfdError('in-doubt', handoverNote(task)));
  }

  private async takeBack(task: Task): Promise<void> {
    const { id, epoch, handover } = task.record;
    try {
      await this.steps.host.endHandover(task, { type: 'keep' });
    } catch (error) {
      this.steps.doubt(task);
      this.outgoing.get(id)?.reject(error);
      throw error;
    }
    if (handover) this.steps.send(handover.peer, { type: 'abort', task: id, epoch });
    const outgoing = this.forget(id);
    outgoing?.reject(outgoing.failure);
  }
}

const isCommitted = ({ record }: Task): boolean => record.handover?.ticket !== undefined;
