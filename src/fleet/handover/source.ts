// The source's side of a hand-over. It decides: until its commit is on disk it may take the task back, and never after.
import { asReconfdError, type ErrorCode, ReconfdError } from '../../errors.js';
import type { Task, TaskRecord } from '../../node/tasks/record.js';
import type { MessageOf, Offer } from '../messages.js';
import { type Parcel, pack } from './chunks.js';
import { type Custody, PATIENCE } from './steps.js';

/** Chunks on their way at once. */
const WINDOW = 32;

export interface Destination extends Pick<Offer, 'socket' | 'prefer' | 'mayWait'> {
  readonly node: string;
}

/** A hand-over that someone is waiting for. One that was found on disk at the start has none. */
interface Flight {
  readonly offer: Offer;
  readonly parcel: Parcel | undefined;
  confirmed: number;
  sent: number;
  silence: number;
  /** Why it is to be given up. */
  failure?: ReconfdError;
  resolve(view: object): void;
  reject(error: ReconfdError): void;
}

type Reply = MessageOf<'more' | 'refused' | 'stored' | 'taken'>;

export class Departures {
  private readonly flights = new Map<string, Flight>();

  constructor(
    private readonly custody: Custody,
    private readonly signaturesOf: (record: TaskRecord) => string[],
    private readonly left: (task: TaskRecord, node: string) => Promise<void>,
  ) {}

  /** Resolves to the task as its new owner shows it. With `onlyWaiting`, a task that has found a socket stays. */
  async send(id: string, { node, ...wishes }: Destination, onlyWaiting = false): Promise<object> {
    const { host, identity } = this.custody;
    const { outcome } = await this.custody.step(id, async () => {
      await host.hold(id, ({ record: { state, epoch }, waiting }) => {
        if (onlyWaiting && !waiting) throw new ReconfdError('wrong-state', `Task ${id} is no longer waiting.`);
        const held = state === 'paused' || state === 'lost' ? state : 'waiting';
        return { state: 'migrating', epoch: epoch + 1, handover: { peer: node, held } };
      });
      const task = host.book.get(id);
      const { epoch, module, priority, runMs, ranMs, run, only, handover, error, estimateMs, name, after } =
        task.record;
      const offer: Offer = {
        ...{ type: 'offer', task: id, epoch, source: identity.id, module, priority, runMs, ranMs, run, ...wishes },
        pinned: only !== undefined,
        held: handover!.held,
        ...{ error, estimateMs, name, after },
        signatures: this.signaturesOf(task.record),
      };
      const parcel = await this.parcelOf(task.record).catch(async (error: unknown) => {
        await this.custody.keep(task);
        throw error;
      });
      return {
        outcome: new Promise<object>((resolve, reject) =>
          this.flights.set(id, { offer, parcel, confirmed: 0, sent: 0, silence: 0, resolve, reject }),
        ),
      };
    });
    const flight = this.flights.get(id);
    if (flight) this.transmit(node, flight, WINDOW);
    return outcome;
  }

  hear(peer: string, reply: Reply): void {
    const { custody } = this;
    const { task: id, epoch } = reply;
    const task = custody.host.book.find(id);
    const record = task?.record;
    const handover = record?.state === 'migrating' && record.epoch === epoch ? record.handover : undefined;
    const flight = this.flights.get(id);
    if (reply.type === 'stored' && (handover?.peer !== peer || (handover.ticket ?? reply.ticket) !== reply.ticket)) {
      // A commit is kept until it is acknowledged, so this copy has none. Only the node that offered it can know that.
      if (reply.source === custody.identity.id)
        custody.send(peer, { type: 'abort', task: id, epoch, ticket: reply.ticket });
      return;
    }
    if (!task || handover?.peer !== peer) return;
    if (reply.type === 'more' && flight) this.advance(peer, flight, reply.chunks);
    if (reply.type === 'taken') custody.attempt(id, () => this.letGo(task, reply.view));
    if (reply.type === 'stored') custody.attempt(id, () => this.commit(task, reply));
    if (reply.type === 'refused' && !handover.ticket) {
      const { code, message } = reply.error;
      if (flight) flight.failure ??= new ReconfdError(code as ErrorCode, `Node ${peer} refused task ${id}: ${message}`);
      custody.attempt(id, () => this.takeBack(task));
    }
  }

  /** Repeats what has had no answer, and gives up on a peer that is silent or not `reachable`. */
  tick(task: Task, reachable: boolean): void {
    const { id, record } = task;
    const { peer, ticket } = record.handover!;
    const flight = this.flights.get(id);
    if (!flight) {
      if (this.custody.isBusy(id)) return;
      this.custody.doubt(task);
      this.sendVerdict(task);
    } else if (reachable && !flight.failure && flight.silence++ < PATIENCE) {
      if (flight.silence === 1) return;
      flight.sent = Math.min(flight.confirmed, (flight.parcel?.chunks.length ?? 1) - 1);
      if (ticket) this.sendVerdict(task);
      else this.transmit(peer, flight, 1);
    } else {
      const cause = reachable ? 'did not answer' : 'went out of reach';
      flight.failure ??= new ReconfdError('unreachable', `Node ${peer} ${cause}, so task ${id} stays here.`);
      this.custody.attempt(id, async () => (ticket ? this.leaveInDoubt(task) : this.takeBack(task)));
    }
  }

  /** Its new owner has it. */
  async letGo(task: Task, view?: object): Promise<void> {
    const { record } = task;
    const node = record.handover!.peer;
    await this.left(record, node);
    await this.custody.drop(task);
    this.custody.link.emit({ type: 'task-migrated', task: record.id, to: node });
    const { id, module, priority, epoch } = record;
    this.land(id)?.resolve({ task: id, module, priority, state: 'migrated', socket: null, epoch, ...view, node });
  }

  /** An operator has settled it. */
  forget(id: string): void {
    this.flights.delete(id);
  }

  /** Takes back what it still may, so that a daemon that is stopped leaves as little as it can in doubt. */
  async stop(): Promise<void> {
    for (const [id, flight] of this.flights) {
      flight.failure ??= new ReconfdError('unreachable', `The node is stopping, so task ${id} stays here.`);
      const settle = async (): Promise<void> => {
        const task = this.flights.has(id) ? this.custody.host.book.get(id) : undefined;
        if (task) await (task.record.handover!.ticket ? this.leaveInDoubt(task) : this.takeBack(task));
      };
      await this.custody.step(id, settle).catch(() => undefined);
    }
  }

  private async parcelOf({ context }: TaskRecord): Promise<Parcel | undefined> {
    if (context === undefined) return undefined;
    const file = await this.custody.host.book.store.read(context);
    if (!file) throw new ReconfdError('bad-context', `${context} is missing from the state directory.`);
    return pack(file);
  }

  private transmit(peer: string, flight: Flight, window: number): void {
    const { offer, parcel } = flight;
    if (!parcel) {
      this.custody.send(peer, offer);
      return;
    }
    const { bytes, sha256, chunks } = parcel;
    for (; flight.sent < Math.min(chunks.length, flight.confirmed + window); flight.sent++)
      this.custody.send(peer, { ...offer, context: { bytes, sha256, chunk: flight.sent } }, chunks[flight.sent]);
  }

  private advance(peer: string, flight: Flight, chunks: number | undefined): void {
    if (chunks !== undefined && chunks <= flight.confirmed) return;
    flight.silence = 0;
    if (chunks === undefined || !flight.parcel) return;
    flight.confirmed = chunks;
    flight.sent = Math.max(flight.sent, chunks);
    this.transmit(peer, flight, WINDOW);
  }

  private async commit(task: Task, { target, ticket }: MessageOf<'stored'>): Promise<void> {
    const handover = task.record.handover!;
    const flight = this.flights.get(task.id);
    if (flight?.failure && !handover.ticket) return this.takeBack(task);
    if (flight && !handover.ticket) {
      try {
        await this.custody.host.book.update(task, { handover: { ...handover, identity: target, ticket } });
        flight.silence = 0;
      } catch (error) {
        flight.failure = asReconfdError(error);
        return this.takeBack(task);
      }
    }
    this.sendVerdict(task);
  }

  /** With no commit on disk, it is an abort. */
  private sendVerdict({ record: { id: task, epoch, handover } }: Task): void {
    const { peer, ticket, identity: target } = handover!;
    if (ticket && target) this.custody.send(peer, { type: 'commit', task, epoch, target, ticket });
    // A write that failed may yet have put a commit on disk. Only what was read from there at the start is sure.
    else if (!this.flights.has(task)) this.custody.send(peer, { type: 'abort', task, epoch });
  }

  private async takeBack(task: Task): Promise<void> {
    const { id, epoch, handover } = task.record;
    try {
      await this.custody.keep(task);
      this.custody.send(handover!.peer, { type: 'abort', task: id, epoch });
    } catch (error) {
      this.custody.doubt(task);
      this.flights.get(id)?.reject(asReconfdError(error));
      throw error;
    }
    const flight = this.land(id);
    flight?.reject(flight.failure!);
  }

  private leaveInDoubt(task: Task): void {
    this.custody.doubt(task);
    this.land(task.id)?.reject(new ReconfdError('in-doubt', this.custody.host.view(task).reason!));
  }

  private land(id: string): Flight | undefined {
    const flight = this.flights.get(id);
    this.flights.delete(id);
    return flight;
  }
}
