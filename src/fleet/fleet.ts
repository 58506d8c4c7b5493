// One node's part in distributed dynamic resource management. It joins the gossip, the hand-overs and the placer.
import { asReconfdError, ReconfdError } from '../errors.js';
import type { Berth, FloorSketch, Host } from '../node/tasks/host.js';
import { ENDED, type Task, type TaskRecord } from '../node/tasks/record.js';
import { type Drained, drain } from './drain.js';
import { Forwarder, type Question } from './forwarder.js';
import { Gossip } from './gossip.js';
import { Departed } from './handover/departed.js';
import { Rivals } from './handover/duplicates.js';
import { Departures, type Destination } from './handover/source.js';
import { Custody, TICK_MS } from './handover/steps.js';
import { Arrivals } from './handover/target.js';
import type { Identity } from './identity.js';
import type { Link } from './link.js';
import { decodeMessage } from './messages.js';
import { Placer } from './offload.js';
import { Tables, type Whereabouts } from './peers.js';
import { PATHS } from './records.js';
import { type FleetReport, report } from './report.js';
import { checkTarget, refuge } from './targets.js';

const MAX_HOPS = 4;

export interface FleetOptions {
  /** Whether tasks may go to other nodes by themselves, and come from them at all. */
  shares(): boolean;
  /** A task has ended on another node. */
  ended(): void;
  /** Runs an operation on a task that is here. */
  run(operation: string, args: object): Promise<unknown>;
}

export class Fleet {
  readonly gossip: Gossip;
  private readonly tables = new Tables();
  private readonly custody: Custody;
  private readonly departures: Departures;
  private readonly arrivals: Arrivals;
  private readonly placer: Placer;
  private readonly forwarder: Forwarder;
  readonly departed: Departed;
  private readonly rivals: Rivals;
  private readonly watchers = new Map<string, (() => void)[]>();
  private cancelTick: (() => void) | undefined;
  private connected = false;
  private stopped = false;
  private surveying = false;

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly identity: Identity,
    private readonly options: FleetOptions,
  ) {
    this.custody = new Custody(link, host, identity);
    this.departed = new Departed(host.book.store);
    this.rivals = new Rivals(link, host, this.tables);
    this.gossip = new Gossip(link, host, identity, () => options.shares() && !identity.draining);
    this.departures = new Departures(
      this.custody,
      (record) => this.gossip.signaturesOf(record),
      ({ id, epoch, origin }, node) => this.departed.add({ task: id, node, epoch, origin }),
    );
    this.arrivals = new Arrivals(
      this.custody,
      () => this.requireOpen(),
      (task) => this.departures.letGo(task),
    );
    const placing = (): boolean => options.shares() && !this.stopped;
    this.placer = new Placer(link, host, this.tables, this.gossip, this.departures, placing);
    this.forwarder = new Forwarder(this.custody, (question) => this.route(question));
  }

  get id(): string {
    return this.identity.id;
  }

  get draining(): boolean {
    return this.identity.draining;
  }

  /** Resolves once the modules' signatures are known. The node can serve before that. */
  async start(): Promise<void> {
    for (const task of this.host.book.inTransit()) this.custody.doubt(task);
    for (const { id } of this.host.book.all()) this.taskChanged(id);
    this.gossip.tellSockets();
    await this.departed.open();
    await this.modulesChanged();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTick?.();
    this.placer.stop();
    await this.custody.idle();
    await this.departures.stop();
    this.forwarder.abandon(() => false);
  }

  async modulesChanged(): Promise<void> {
    await this.gossip.tellModules();
    this.socketsChanged();
  }

  socketsChanged(): void {
    if (this.surveying) return;
    this.surveying = true;
    queueMicrotask(() => {
      this.surveying = false;
      this.gossip.tellSockets();
      this.placer.kick();
    });
  }

  taskChanged(id: string): void {
    this.gossip.tellTask(id);
    queueMicrotask(() => this.rivals.check(id));
    for (const wake of this.watchers.get(id) ?? []) wake();
    this.watchers.delete(id);
    this.keepTicking();
  }

  setConnected(connected: boolean): void {
    this.connected = connected;
    if (connected) return;
    this.tables.clear();
    this.peersChanged();
  }

  /** A retained record of any node, this one included. */
  hear(node: string, path: string, payload: Buffer): void {
    const task = path.startsWith(PATHS.task) ? path.slice(PATHS.task.length) : undefined;
    if (node === this.link.node) {
      if (task !== undefined) this.gossip.sweep(task, payload);
    } else if (task !== undefined) {
      this.tables.hearOfTask(node, task, payload);
      this.rivals.check(task);
      if (this.host.book.dependants().size > 0 && ENDED.includes(this.stateOf(task) ?? '')) this.options.ended();
    } else {
      this.tables.hear(node, path, payload);
      if (path === PATHS.online) {
        this.placer.pardon(node);
        this.peersChanged(node);
        for (const { id } of this.host.book.all()) this.rivals.check(id);
      }
      this.socketsChanged();
    }
  }

  receive(peer: string, payload: Buffer): void {
    const { message, bytes } = decodeMessage(payload) ?? {};
    if (!message || !bytes) this.link.log.warn({ peer }, 'ignored a message that is not of this protocol');
    else if (this.stopped || peer === this.link.node) return;
    else if (message.type === 'ask' || message.type === 'answer') this.forwarder.hear(peer, message);
    else if (message.type === 'offer' || message.type === 'commit' || message.type === 'abort')
      this.arrivals.hear(peer, message, bytes);
    else this.departures.hear(peer, message);
    this.keepTicking();
  }

  /** Runs an operation on a task wherever the task is. One that is on its way is waited for. */
  async route(question: Question): Promise<unknown> {
    const { operation, args, hops } = question;
    const { book } = this.host;
    for (;;) {
      await this.atRest(args.task);
      const task = book.find(args.task);
      const owner = task && !task.ended ? undefined : this.locate(args.task, task !== undefined);
      if (owner) return this.forward(owner.node, { operation, args, hops: hops + 1 });
      try {
        return await this.options.run(operation, args);
      } catch (error) {
        const overtaken = task && asReconfdError(error).code === 'in-doubt' && !task.inDoubt && !this.stopped;
        if (!overtaken || !task.record.handover) throw error;
      }
    }
  }

  floorOf(node: string): FloorSketch | undefined {
    return node === this.link.node ? this.host.floor() : this.tables.peers.get(node)?.modules?.floor;
  }

  /** Of each other node that is online. */
  *peerSockets(): Generator<[node: string, sockets: Record<string, Berth>]> {
    for (const [node, { online, sockets }] of this.tables.peers) if (online) yield [node, sockets?.sockets ?? {}];
  }

  /** If the task is on another node, as last heard. */
  stateOf(id: string): string | undefined {
    const here = this.host.book.find(id)?.record.state;
    if (here) return here;
    const node = this.tables.locate(id)?.node;
    return node === undefined ? this.departed.find(id) && 'migrating' : this.tables.tasks.get(id)!.get(node)!.state;
  }

  hasRoomFor(record: TaskRecord): boolean {
    return this.options.shares() && this.placer.vacancyFor({ record }, () => true) !== undefined;
  }

  /** For a task that has just begun to wait. Resolves to it on whichever node it ends up. */
  async place(id: string): Promise<object> {
    const task = this.host.book.get(id);
    return (await this.placer.place(id)) ?? { ...this.host.view(task), node: this.link.node };
  }

  async migrate(id: string, destination: Destination): Promise<object> {
    const { record } = this.host.book.get(id);
    if (!this.connected || this.stopped)
      throw new ReconfdError('unreachable', 'This node is not connected to the broker.');
    checkTarget(this.tables, record, this.gossip.signaturesOf(record), destination);
    return this.departures.send(id, { ...destination, prefer: destination.prefer ?? record.only ?? record.socket });
  }

  /** Ends a hand-over that is in doubt, on the operator's word. */
  async settle(id: string, discard: boolean): Promise<object> {
    const task = await this.custody.force(id, discard);
    this.departures.forget(id);
    return { ...this.host.view(task), ...(discard && { state: 'discarded', reason: null }), node: this.link.node };
  }

  /** The node is closed, or open, from this very call on. */
  setDraining(draining: boolean): Promise<void> {
    const stored = this.identity.setDraining(draining);
    this.gossip.tellSockets();
    return stored;
  }

  /** `admitted` resolves when the tasks that the node took before it closed are all in its book. */
  async drain(admitted?: Promise<unknown>): Promise<Drained> {
    await this.setDraining(true);
    await Promise.all([admitted, this.custody.idle()]);
    return drain({
      host: this.host,
      wanted: () => this.draining && !this.stopped,
      atRest: (id) => this.atRest(id),
      choose: (task, allowed, sent) => {
        const vacancy = this.placer.vacancyFor(task, ({ node }) => allowed(node));
        return refuge(this.tables, task.record, this.gossip.signaturesOf(task.record), { vacancy, allowed, sent });
      },
      migrate: (id, destination) => this.migrate(id, destination),
      wentTo: (id) => this.departed.find(id)?.node,
    });
  }

  report(): FleetReport {
    const { link, host, gossip } = this;
    const { draining, sockets } = gossip.sockets();
    const tasks = host.book.all().map((task) => ({ ...host.view(task), node: link.node }));
    return report(
      link.node,
      { online: this.connected, draining, sockets, modules: gossip.modules },
      tasks,
      this.tables,
    );
  }

  private async atRest(id: string): Promise<void> {
    const moving = (task = this.host.book.find(id)): boolean => task?.record.handover !== undefined && !task.inDoubt;
    while (moving() && !this.stopped)
      await new Promise<void>((resolve) => this.watchers.set(id, [...(this.watchers.get(id) ?? []), resolve]));
  }

  /** A task that has ended here may have a live copy elsewhere, after a forced hand-over. */
  private locate(id: string, endedHere: boolean): Whereabouts | undefined {
    const [heard, went] = [this.tables.locate(id), this.departed.find(id)];
    if (endedHere) return heard?.alive && this.reaches(heard.node) ? heard : undefined;
    return heard && heard.epoch >= (went?.epoch ?? 0) ? heard : went;
  }

  private async forward(node: string, question: Question): Promise<unknown> {
    const { task } = question.args;
    if (question.hops > MAX_HOPS)
      throw new ReconfdError('not-found', `Task ${task} was not found where the fleet last saw it.`);
    if (!this.reaches(node))
      throw new ReconfdError('unreachable', `Task ${task} is on node ${node}, which is offline.`);
    return this.forwarder.ask(node, question);
  }

  private requireOpen(): void {
    if (this.draining) throw new ReconfdError('busy', 'It is draining.');
    if (!this.options.shares()) throw new ReconfdError('unsupported', 'It shares no tasks.');
  }

  private reaches(peer: string): boolean {
    return this.connected && this.tables.isOnline(peer);
  }

  private peersChanged(only?: string): void {
    this.forwarder.abandon((peer) => this.reaches(peer));
    for (const task of this.host.book.inTransit()) {
      const { peer } = task.record.handover!;
      if (peer === (only ?? peer)) this.nudge(task);
    }
  }

  private nudge(task: Task): void {
    const side = task.record.state === 'arriving' ? this.arrivals : this.departures;
    if (!this.stopped) side.tick(task, this.reaches(task.record.handover!.peer));
  }

  private keepTicking(): void {
    if (this.cancelTick || this.stopped || !(this.arrivals.receiving || this.host.book.inTransit().length > 0)) return;
    this.cancelTick = this.link.after(TICK_MS, () => {
      this.cancelTick = undefined;
      this.arrivals.expire();
      for (const task of this.host.book.inTransit()) this.nudge(task);
      this.keepTicking();
    });
  }
}
