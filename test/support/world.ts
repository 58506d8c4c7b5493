// A fleet in virtual time. The protocol and the task book are the real ones; the broker, disks and FPGAs are played here.
import { createHash } from 'node:crypto';
import { ReconfdError } from '../../src/errors.js';
import { Fleet } from '../../src/fleet/fleet.js';
import { Identity } from '../../src/fleet/identity.js';
import { contextFileOf, TaskBook } from '../../src/node/tasks/book.js';
import { handoverNote } from '../../src/node/tasks/record.js';
import { log } from './node.js';

const SOCKETS = ['s0', 's1'];
const never = () => new Promise(() => {});
const NOISE = createHash('shake128', { outputLength: 70_000 }).digest();

/** A context says which save of which task it is. One task in eight has a context of two chunks. */
const contextOf = (id, saves) =>
  Buffer.concat([Buffer.from(`${id} ${saves} `), NOISE.subarray(0, id.endsWith('7') ? undefined : 9)]);

/** Outlives its daemon. A write may fail, even after it has reached the disk, and a power cut may undo a removal. */
class Disk {
  files = new Map();
  unflushed = new Map();

  constructor(readonly world) {}

  mount(daemon) {
    const { world, files, unflushed } = this;
    const step = (act) => async (name, content) => {
      await world.sleep(1 + world.random(8));
      if (!daemon.alive || daemon.mayCrash()) return never();
      const failing = content !== undefined && world.chance(0.02);
      const result = failing && world.random(2) ? undefined : act(name, content);
      if (daemon.mayCrash()) return never();
      if (failing) throw new ReconfdError('bad-file', 'The disk is full.');
      return result;
    };
    return {
      list: step(() => [...files.keys()]),
      read: step((name) => files.get(name)),
      write: step((name, content) => unflushed.clear() ?? files.set(name, Buffer.from(content))),
      remove: step((name) => files.has(name) && unflushed.set(name, files.get(name)) && files.delete(name)),
    };
  }

  cutPower() {
    for (const [name, content] of this.unflushed) this.files.set(name, content);
    this.unflushed.clear();
  }
}

/** One run of a node's daemon: a small scheduler under the real fleet. */
class Daemon {
  alive = true;
  connected = false;
  retained = new Map();
  jobs = new Map();

  constructor(
    readonly world,
    readonly node,
  ) {}

  mayCrash() {
    if (this.world.chance(0.01)) this.world.crash(this.node);
    return !this.alive;
  }

  async start() {
    const { world, node } = this;
    const store = node.disk.mount(this);
    this.book = new TaskBook(store, log, (id) => this.fleet?.taskChanged(id));
    await this.book.open();
    for (const [socket, id] of node.fabric)
      if (this.book.find(id)?.record.state !== 'running') node.fabric.delete(socket);
    for (const task of this.book.all()) {
      if (task.record.state === 'running' && node.fabric.get(task.record.socket) !== task.id)
        await this.book.note(task, { state: task.waitingState });
    }
    const link = {
      node: node.name,
      log,
      publish: (path, record) => {
        this.retained.set(path, Buffer.from(record ? JSON.stringify(record) : ''));
        if (this.connected) world.retain(node.name, path, this.retained.get(path));
      },
      send: (peer, payload) => !this.connected || this.mayCrash() || world.carry(node.name, peer, payload),
      emit: ({ type }) => world.count(type),
      after: (ms, act) => world.after(ms, () => this.alive && act()),
    };
    const run = async (_, { task, node: to }) =>
      to === node.name
        ? this.book.get(task).id
        : this.fleet.migrate(task, { node: to, mayWait: world.random(2) === 0 });
    const identity = await Identity.open(
      { ...store, write: (...args) => store.write(...args).catch(() => store.write(...args)) },
      log,
    );
    this.fleet = new Fleet(link, this, identity, { shares: () => true, run });
    await this.fleet.start();
    world.connect(node);
    this.kick();
  }

  holder(socket) {
    return this.book.find(this.node.fabric.get(socket));
  }

  view(task) {
    const { id, module, priority, state, socket, epoch } = task.record;
    const shown = task.inDoubt ? 'in-doubt' : state;
    return {
      task: id,
      module,
      priority,
      state: shown,
      socket: state === 'running' ? socket : null,
      epoch,
      reason: handoverNote(task),
    };
  }

  berths() {
    const rows = SOCKETS.map((socket) => {
      const { id = null, priority = null } = this.holder(socket)?.record ?? {};
      const locked = this.jobs.has(socket);
      return [
        socket,
        { free: !locked && !id, locked, module: id && 'm', task: id, priority, preemptible: id !== null },
      ];
    });
    return Object.fromEntries(rows);
  }

  async signatures() {
    return { m: Object.fromEntries(SOCKETS.map((socket) => [socket, 'cells:1'])) };
  }

  floor() {}

  isStranded(task) {
    return task.waiting && this.jobs.size === 0;
  }

  socketFor(priority) {
    const open = SOCKETS.filter((socket) => !this.jobs.has(socket) && !this.jobs.has(this.holder(socket)));
    return open.find((socket) => !this.holder(socket)) ?? open.find((it) => this.holder(it).record.priority < priority);
  }

  claim(things, work) {
    const job = work().finally(() => {
      for (const thing of things) this.jobs.delete(thing);
      this.kick();
    });
    for (const thing of things)
      this.jobs.set(
        thing,
        job.catch(() => {}),
      );
    return job;
  }

  kick() {
    this.fleet.socketsChanged();
    for (const task of this.book.waiting()) {
      const socket = !this.jobs.has(task) && this.socketFor(task.record.priority);
      if (socket)
        this.claim([task, socket, this.holder(socket) ?? task], () => this.place(task, socket)).catch(() => {});
    }
  }

  async place(task, socket) {
    if (this.holder(socket)) await this.save(this.holder(socket), { state: 'preempted' });
    const { context, run } = task.record;
    this.world.checkContext(task.id, context && (await this.book.store.read(context)));
    await this.book.update(task, { state: 'running', socket, run: run + 1 });
    this.world.startRunning(this.node, socket, task.id);
  }

  async save(task, changes) {
    const { id, run, socket } = task.record;
    const saves = this.world.saves.get(id) + 1;
    await this.book.store.write(contextFileOf(id, run), contextOf(id, saves), true);
    await this.book.update(task, { ...changes, context: contextFileOf(id, run) });
    this.world.saves.set(id, saves);
    this.node.fabric.delete(socket);
  }

  async hold(id, changes) {
    const task = this.book.get(id);
    while (this.jobs.has(task)) await this.jobs.get(task);
    if (task.record.handover) throw new ReconfdError('in-doubt', handoverNote(task));
    const running = task.record.state === 'running';
    await this.claim([task], async () =>
      running ? this.save(task, changes(task)) : this.book.update(task, changes(task)),
    );
  }

  async admit({ priority, mayWait }, context) {
    await this.world.sleep(this.world.random(5));
    const socket = this.socketFor(priority) ?? (mayWait && SOCKETS[0]);
    if (!socket) throw new ReconfdError('busy', 'No socket.');
    return { socket, context };
  }

  async wake(id) {
    this.kick();
    await this.jobs.get(this.book.find(id));
  }

  async sideline(id) {
    this.world.faults.push(`${this.node.name} took task ${id} for a duplicate`);
  }
}

export class World {
  now = 0;
  stormy = true;
  queue = [];
  retained = new Map();
  /** How many saves of each acknowledged task are durable. */
  saves = new Map();
  faults = [];
  counts = {};

  constructor(public seed) {
    this.nodes = ['a', 'b', 'c'].map((name) => ({ name, disk: new Disk(this), fabric: new Map() }));
  }

  random(below) {
    this.seed = (this.seed + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.seed ^ (this.seed >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % below;
  }

  chance(odds) {
    return this.stormy && this.random(1000) < 1000 * odds;
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  count(what) {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
  }

  after(ms, act) {
    const event = { at: this.now + ms, act };
    this.queue.splice(this.queue.findLastIndex(({ at }) => at > event.at) + 1, 0, event);
    return () => Object.assign(event, { act: undefined });
  }

  sleep(ms) {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  async runFor(ms) {
    const end = this.now + ms;
    while (this.queue.at(-1)?.at <= end) {
      const { at, act } = this.queue.pop();
      this.now = at;
      act?.();
      // Lets every promise that can settle do so.
      if (act) await new Promise((resolve) => process.nextTick(resolve));
    }
    this.now = end;
  }

  boot(node) {
    node.daemon = new Daemon(this, node);
    node.daemon.start().catch((error) => this.faults.push(error.stack));
  }

  crash(node) {
    if (!node.daemon.alive) return;
    this.count('crash');
    node.daemon.alive = false;
    this.disconnect(node);
    if (this.random(2)) node.disk.cutPower();
    this.after(this.pick([50, 2000, 20_000]), () => this.boot(node));
  }

  /** The broker notices, and sends the last will, only later. */
  disconnect({ name, daemon }, will = true) {
    if (!daemon.connected) return;
    daemon.connected = false;
    if (daemon.alive) daemon.fleet.setConnected(false);
    if (will) this.after(this.pick([1, 15_000]), () => this.retain(name, 'online', Buffer.from('false')));
  }

  connect(node) {
    const { name, daemon } = node;
    if (!daemon.alive || !daemon.fleet || daemon.connected) return;
    daemon.connected = true;
    daemon.fleet.setConnected(true);
    for (const record of this.retained.values()) this.deliver(node, (fleet) => fleet.hear(...record));
    for (const [path, payload] of daemon.retained) this.retain(name, path, payload);
    this.retain(name, 'online', Buffer.from('true'));
  }

  deliver(node, act) {
    for (let copies = this.chance(0.1) ? 0 : this.chance(0.1) ? 2 : 1; copies > 0; copies--) {
      const delay = this.chance(0.1) ? this.random(15_000) : this.stormy ? 1 + this.random(20) : 1;
      this.after(delay, () => node.daemon.connected && act(node.daemon.fleet));
    }
  }

  retain(name, path, payload) {
    const alive = path === 'online' && this.nodes.find((node) => node.name === name).daemon.connected;
    const record = [name, path, alive ? Buffer.from('true') : payload];
    this.retained.set(`${name}/${path}`, record);
    for (const node of this.nodes) if (node.daemon.connected) this.deliver(node, (fleet) => fleet.hear(...record));
  }

  carry(from, to, payload) {
    this.deliver(
      this.nodes.find(({ name }) => name === to),
      (fleet) => fleet.receive(from, payload),
    );
  }

  restartBroker() {
    this.count('broker-restart');
    this.retained.clear();
    for (const node of this.nodes) {
      this.disconnect(node, false);
      this.after(this.random(3000), () => this.connect(node));
    }
  }

  startRunning(node, socket, id) {
    const other = this.nodes.find(({ fabric }) => [...fabric.values()].includes(id));
    if (other) this.faults.push(`task ${id} runs on both ${other.name} and ${node.name}`);
    node.fabric.set(socket, id);
  }

  /** A save that was never acknowledged may stand too. */
  checkContext(id, context) {
    const saves = this.saves.get(id) ?? 0;
    const sound = context ? [saves, saves + 1].some((it) => context.equals(contextOf(id, it))) : saves === 0;
    if (!sound) this.faults.push(`task ${id} has lost save ${saves}`);
    this.saves.set(id, saves);
  }
}
