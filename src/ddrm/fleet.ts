// One node's part in distributed dynamic resource management. It joins the gossip, the hand-overs and the placer.
import { asReconfdError, messageOf, ReconfdError } from '../errors.js';
import type { Host } from '../manager/tasks/host.js';
import type { Task, TaskRecord } from '../manager/tasks/task.js';
import { Arrivals } from './arrivals.js';
import { Custody, TICK_MS } from './custody.js';
import { Departures, type Destination } from './departures.js';
import { Forwarder, type Question } from './forwarder.js';
import { Gossip } from './gossip.js';
import type { Identity } from './identity.js';
import type { Link } from './link.js';
import { decodeMessage } from './messages.js';
import { Placer } from './placer.js';
import { PATHS, type TaskHint } from './records.js';
import { type FleetReport, report } from './report.js';
import { isOwned, Tables, type Whereabouts } from './tables.js';
import { checkTarget, refuges } from './targets.js';

const MAX_HOPS = 4;
const DEPARTED_KEPT = 1000;

export interface FleetOptions {
  /** Whether tasks may go to other nodes by themselves, and come from them at all. */
  shares(): boolean;
  /** Runs an operation on a task that is here. */
  run(operation: string, args: object): Promise<unknown>;
}

export interface Drained {
  readonly moved: { task: string; node: string }[];
  readonly left: { task: string; reason: string }[];
}

export class Fleet {
  readonly gossip: Gossip;
  private readonly tables = new Tables();
  private readonly custody: Custody;
  private readonly departures: Departures;
  private readonly arrivals: Arrivals;
  private readonly placer: Placer;
  private readonly forwarder: Forwarder;
  /** Where tasks went from here, for as long as the gossip may lag. */
  private readonly departed = new Map<string, Whereabouts>();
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
    this.gossip = new Gossip(link, host, identity, () => options.shares() && !identity.draining);
    this.departures = new Departures(
      this.custody,
      (record) => this.gossip.signaturesOf(record),
      (record, node) => this.noteDeparture(record, node),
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

  get draining(): boolean {
    return this.identity.draining;
  }

  /** Resolves once the modules' signatures are known. The node can serve before that. */
  start(): Promise<void> {
    for (const task of this.host.book.inTransit()) this.custody.doubt(task);
    for (const { id } of this.host.book.all()) this.taskChanged(id);
    this.gossip.tellSockets();
    return this.modulesChanged();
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
      const hint = this.tables.hearOfTask(node, task, payload);
      if (hint) this.checkRival(node, task, hint);
    } else {
      this.tables.hear(node, path, payload);
      if (path === PATHS.online) {
        this.placer.pardon(node);
        this.peersChanged(node);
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
      const task = book.find(args.task);
      if (task?.record.handover && !task.inDoubt && !this.stopped) {
        await this.nextChange(task.id);
        continue;
      }
      const owner = task ? undefined : this.locate(args.task);
      if (owner) return this.forward(owner.node, { operation, args, hops: hops + 1 });
      try {
        return await this.options.run(operation, args);
      } catch (error) {
        const overtaken = task && asReconfdError(error).code === 'in-doubt' && !task.inDoubt && !this.stopped;
        if (!overtaken || !task.record.handover) throw error;
      }
    }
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
    return this.departures.send(id, destination);
  }

  /** Ends a hand-over that is in doubt, on the operator's word. */
  async settle(id: string, discard: boolean): Promise<object> {
    const task = await this.custody.force(id, discard);
    this.departures.forget(id);
    return { ...this.host.view(task), ...(discard && { state: 'discarded', reason: null }), node: this.link.node };
  }

  async setDraining(draining: boolean): Promise<void> {
    await this.identity.setDraining(draining);
    this.gossip.tellSockets();
  }

  /** Moves every task away. Waiting ones go first, so that none takes a socket that another has just left. */
  async drain(): Promise<Drained> {
    await this.setDraining(true);
    const drained: Drained = { moved: [], left: [] };
    const sent = new Map<string, number>();
    const isRunning = (task: Task): number => Number(task.record.state === 'running');
    for (const { id } of this.host.book.all().sort((a, b) => isRunning(a) - isRunning(b))) {
      try {
        const node = await this.evict(id, sent);
        if (node === undefined) continue;
        sent.set(node, (sent.get(node) ?? 0) + 1);
        drained.moved.push({ task: id, node });
      } catch (error) {
        drained.left.push({ task: id, reason: messageOf(error) });
      }
    }
    return drained;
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

  /** To a node where it can run now if there is one, and otherwise to any where it can wait. */
  private async evict(id: string, sent: Map<string, number>): Promise<string | undefined> {
    const tried = new Set<string>();
    let failure: unknown = new ReconfdError('not-found', 'No other node that is online and open has the same module.');
    for (;;) {
      const task = this.host.book.find(id);
      if (!task) return this.departed.get(id)?.node;
      if (task.ended) return undefined;
      if (task.inDoubt || this.stopped)
        throw new ReconfdError('in-doubt', this.host.view(task).reason ?? 'The node is stopping.');
      if (task.record.handover) {
        await this.nextChange(id);
        continue;
      }
      const vacancy = this.placer.vacancyFor(task, ({ node }) => !tried.has(node));
      const node =
        vacancy?.node ??
        refuges(this.tables, task.record, this.gossip.signaturesOf(task.record), sent).find((it) => !tried.has(it));
      if (node === undefined) throw failure;
      tried.add(node);
      await this.migrate(id, { node, prefer: vacancy?.socket, mayWait: true }).catch((error: unknown) => {
        failure = error;
      });
    }
  }

  private nextChange(id: string): Promise<void> {
    return new Promise((resolve) => this.watchers.set(id, [...(this.watchers.get(id) ?? []), resolve]));
  }

  private locate(id: string): Whereabouts | undefined {
    const [heard, went] = [this.tables.locate(id), this.departed.get(id)];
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

  private noteDeparture({ id, epoch }: TaskRecord, node: string): void {
    this.departed.delete(id);
    if (this.departed.set(id, { node, epoch }).size > DEPARTED_KEPT)
      this.departed.delete(this.departed.keys().next().value!);
    this.link.emit({ type: 'task-migrated', task: id, to: node });
  }

  /** Only a forced hand-over can give a task two owners. The one with the older epoch stops, and keeps its state. */
  private checkRival(node: string, id: string, hint: TaskHint): void {
    const task = this.host.book.find(id);
    if (!task || !(task.waiting || task.record.state === 'running') || !isOwned(hint) || hint.state === 'migrating')
      return;
    if ((hint.epoch - task.record.epoch || (node > this.link.node ? 1 : -1)) < 0) return;
    const message = `Node ${node} has a newer copy of task ${id}, after a forced hand-over. Cancel one of the two.`;
    this.link.emit({ type: 'task-duplicated', task: id, peer: node, message });
    this.host.sideline(id, message).catch((error: unknown) => this.link.log.error({ task: id }, messageOf(error)));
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
