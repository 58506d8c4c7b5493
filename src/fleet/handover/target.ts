// The target's side of a hand-over. It stores a task when it is offered, and runs it only when the source commits.
import { asReconfdError, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { isLive, specOf, type Task, type TaskRecord } from '../../node/tasks/record.js';
import { newToken } from '../identity.js';
import type { MessageOf, Offer } from '../messages.js';
import { MAX_PACKED_BYTES, Unpacker } from './chunks.js';
import { type HandoverSteps, PATIENCE } from './steps.js';

const MAX_TRANSFERS = 16;
const MAX_ARRIVING = 64;

/** An offer that is coming in, or is being looked at. */
interface Transfer {
  readonly unpacker: Unpacker | undefined;
  silence: number;
  whole: boolean;
}

export class Target {
  private readonly transfers = new Map<string, Transfer>();
  private readonly silences = new WeakMap<Task, number>();

  constructor(
    private readonly steps: HandoverSteps,
    private readonly requireOpen: () => void,
    private readonly letGo: (task: Task) => Promise<void>,
  ) {}

  get receiving(): boolean {
    return this.transfers.size > 0;
  }

  hear(peer: string, message: MessageOf<'offer' | 'commit' | 'abort'>, bytes: Buffer): void {
    const { steps } = this;
    const { task, epoch } = message;
    if (steps.isBusy(task)) steps.send(peer, { type: 'more', task, epoch });
    else if (message.type === 'commit') steps.attempt(task, () => this.commit(peer, message));
    else if (message.type === 'abort') steps.attempt(task, () => this.abort(peer, message));
    else {
      try {
        this.gather(peer, message, bytes);
      } catch (error) {
        this.refuse(peer, message, error);
      }
    }
  }

  /** Asks the source again for its decision. */
  tick(task: Task, reachable: boolean): void {
    const silence = (this.silences.get(task) ?? 0) + 1;
    this.silences.set(task, silence);
    if (this.steps.isBusy(task.id)) return;
    if (!reachable || silence > PATIENCE) this.steps.doubt(task);
    if (silence > 1 || task.inDoubt) this.sendStored(task);
  }

  expire(): void {
    for (const [key, transfer] of this.transfers)
      if (!transfer.whole && transfer.silence++ > PATIENCE) this.transfers.delete(key);
  }

  private gather(peer: string, offer: Offer, bytes: Buffer): void {
    const { steps } = this;
    const { task: id, epoch, context } = offer;
    // An offer may come late, when its task has long since ended here or left again.
    const known = steps.host.tasks.recall(id);
    if (known?.record.state === 'arriving' && known.record.epoch === epoch) {
      this.sendStored(known);
      return;
    }
    if (known && ((isLive(known.record) && !known.record.handover) || known.record.epoch >= epoch))
      throw new ReconfdError('wrong-state', 'It has a copy of that task already.');
    const key = keyOf(peer, offer);
    const transfer = this.transfers.get(key) ?? this.begin(offer);
    this.transfers.set(key, transfer);
    const { unpacker } = transfer;
    transfer.silence = 0;
    unpacker?.add(context?.chunk ?? 0, bytes);
    transfer.whole = unpacker?.whole ?? true;
    if (!transfer.whole) steps.send(peer, { type: 'more', task: id, epoch, chunks: unpacker?.received });
    else
      steps.attempt(id, () =>
        this.store(peer, offer, unpacker)
          .catch((error: unknown) => this.refuse(peer, offer, error))
          .finally(() => this.transfers.delete(key)),
      );
  }

  private begin({ context }: Offer): Transfer {
    this.requireOpen();
    const bytes = context?.bytes ?? 0;
    if (bytes > MAX_PACKED_BYTES)
      throw new ReconfdError('too-large', `The context is over the limit of ${LIMITS.context.text}.`);
    const held = [...this.transfers.values()].reduce((sum, { unpacker }) => sum + (unpacker?.checksum.bytes ?? 0), 0);
    if (this.transfers.size >= MAX_TRANSFERS || held + bytes > MAX_PACKED_BYTES)
      throw new ReconfdError('busy', 'It is receiving as many contexts as it may at once.');
    if ([...this.steps.host.inHandover].filter(({ record }) => record.state === 'arriving').length >= MAX_ARRIVING)
      throw new ReconfdError('busy', `It has ${MAX_ARRIVING} hand-overs open, which is the limit.`);
    return { unpacker: context && new Unpacker(context), silence: 0, whole: false };
  }

  private async store(peer: string, offer: Offer, unpacker: Unpacker | undefined): Promise<void> {
    const { host, identity } = this.steps;
    const { task: id, epoch, ranMs, run, held, error, after, prefer, signatures } = offer;
    this.requireOpen();
    await identity.requireStored();
    const context = unpacker?.unpack();
    // An offer at a later epoch shows how the earlier hand-over ended: the task went on elsewhere.
    const earlier = host.tasks.find(id);
    if (earlier?.record.state === 'migrating') await this.letGo(earlier);
    else if (earlier?.record.state === 'arriving') await host.discard(earlier);
    const record: TaskRecord = {
      ...specOf(offer),
      ...{ id, epoch, ranMs, run, error, after, prefer, only: offer.socket, sequence: Number.MAX_SAFE_INTEGER },
      state: 'arriving',
      handover: { peer, identity: offer.source, ticket: newToken(), held },
    };
    const mayWait = offer.mayWait || held !== 'waiting' || after !== undefined;
    await host.receive({ record, signatures, mayWait }, offer.pinned, offer.deadlineMs, context);
    this.sendStored(host.tasks.get(id));
  }

  private async commit(peer: string, { task: id, epoch, target, ticket }: MessageOf<'commit'>): Promise<void> {
    const { steps } = this;
    const task = steps.host.tasks.find(id);
    const handover = task?.record.state === 'arriving' ? task.record.handover : undefined;
    if (task && handover?.ticket === ticket && handover.peer === peer) {
      await steps.host.endHandover(task, { type: 'keep' });
      steps.link.emit({ type: 'task-arrived', task: id, from: peer });
    } else if (target !== steps.identity.id) {
      // With another state directory, it cannot know what became of the task.
      return;
    }
    // A stored copy goes only by an abort, so one that is committed and is not waiting here was taken.
    const view = task && !task.record.handover ? { ...steps.host.view(task) } : undefined;
    steps.send(peer, { type: 'taken', task: id, epoch, view });
  }

  private async abort(peer: string, abort: MessageOf<'abort'>): Promise<void> {
    const { steps } = this;
    const { task: id, epoch, ticket } = abort;
    const task = steps.host.tasks.find(id);
    const handover =
      task?.record.state === 'arriving' && task.record.epoch === epoch ? task.record.handover : undefined;
    if (task && handover?.peer === peer && (ticket ?? handover.ticket) === handover.ticket)
      await steps.host.discard(task);
    if (ticket !== undefined) return;
    // Only an operator can have given it a later epoch.
    if (task && task.record.epoch > epoch) steps.send(peer, { type: 'taken', task: id, epoch });
    else this.refuse(peer, abort, new ReconfdError('wrong-state', 'The hand-over was called off.'));
  }

  private sendStored({ record: { id: task, epoch, handover } }: Task): void {
    const { peer, identity: source, ticket } = handover ?? {};
    const target = this.steps.identity.id;
    if (peer && source && ticket) this.steps.send(peer, { type: 'stored', task, epoch, source, target, ticket });
  }

  private refuse(peer: string, attempt: Attempt, error: unknown): void {
    const { code, message } = asReconfdError(error);
    this.transfers.delete(keyOf(peer, attempt));
    this.steps.send(peer, { type: 'refused', task: attempt.task, epoch: attempt.epoch, error: { code, message } });
  }
}

type Attempt = Pick<Offer, 'task' | 'epoch'>;

function keyOf(peer: string, { task, epoch }: Attempt): string {
  return `${peer} ${task} ${epoch}`;
}
