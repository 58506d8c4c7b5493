// One run of a daemon. Its tasks, store, fleet and operations are the real ones, joined as the product joins them.
import { EventEmitter } from 'node:events';
import { joinFleet } from '../../src/api/operations/fleet.js';
import { nodeOperations } from '../../src/api/operations/node.js';
import { Identity } from '../../src/fleet/identity.js';
import { DirectoryStore } from '../../src/node/store/state-store.js';
import { TaskStore } from '../../src/node/store/task-store.js';
import { Tasks } from '../../src/node/tasks/tasks.js';
import { contextsOf, decode } from './contexts.js';
import { Socket } from './socket.js';

/** An error that is only logged has lost its code, so a bug or damage is known by its words. */
const ALARMING = /Cannot read|is not (a function|iterable|defined)|undefined|locked already|unsaved|damaged|is missing/;

/** The table mends children whose parent has ended as it opens, so the records are looked at before that. */
class WatchedStore extends TaskStore {
  constructor(
    files,
    log,
    private readonly ledger,
  ) {
    super(files, log);
  }

  async open() {
    const records = await super.open();
    this.ledger.checkStored(records);
    return records;
  }
}

export class Daemon extends EventEmitter {
  /** The code of a daemon that has died may still run to its next wait, and so nothing that it does may count. */
  alive = true;
  serving = false;
  connection;
  readonly retained = new Map();

  constructor(readonly machine) {
    super();
    const { world, ledger, board, broker } = machine.fleet;
    Object.assign(this, { world, ledger, board, broker, name: machine.name });
    const after = (ms, act) => world.after(ms, () => this.alive && act());
    this.clock = {
      boot: `boot ${machine.boots}`,
      now: () => machine.uptime(),
      date: () => machine.date(),
      after,
      sleep: (ms) => new Promise((resolve) => after(ms, resolve)),
    };
    const write = (...words) => {
      if (!this.alive) return;
      world.tell(this.name, 'logs', ...words);
      if (ALARMING.test(words.at(-1))) world.fail(`${this.name} logs: ${words.at(-1)}`);
    };
    this.log = { debug: write, info: write, warn: write, error: write };
    this.services = { clock: this.clock, catalogue: { board: { tasks: { share: true } } } };
    this.sockets = new Map(board.sockets.map((name) => [name, new Socket(name, board.overlapsOf(name), this)]));
  }

  async start() {
    const { machine, log } = this;
    const files = await DirectoryStore.open('/state', machine.disk.process());
    await files.sweep();
    await this.startTasks(new WatchedStore(files, log, this.ledger));
    const identity = await Identity.open(files, log);
    Object.assign(this, joinFleet(this.link(), this, identity, nodeOperations(this.name, this)));
    await this.fleet.start();
    this.serving = this.alive;
    this.world.tell(this.name, 'serves');
    this.broker.connect(this);
  }

  async stop() {
    this.serving = false;
    await this.fleet.stop();
    await Promise.all([this.tasks.stop(), ...[...this.sockets.values()].map((socket) => socket.stop())]);
  }

  /** Of modules that were loaded by hand, for `drain`. */
  views() {
    return {};
  }

  /** Resolves to `{ result }` or `{ error }`, or never if the daemon dies first. */
  ask(operation, args, origin) {
    const { world } = this;
    world.tell(this.name, 'is asked', operation, args);
    return new Promise((resolve) => {
      const answer = (outcome) => {
        if (!this.alive) return;
        world.tell(this.name, 'answers', operation, outcome.result ?? outcome.error.message);
        resolve(outcome);
      };
      const refuse = (error) => {
        if (error.name !== 'ReconfdError' || ['internal', 'bad-request', 'bad-context'].includes(error.code))
          world.fail(`${operation} fails with ${error.stack}`);
        answer({ error });
      };
      const run = async () => this.operations[operation].run(args, origin);
      run().then((result) => answer({ result }), refuse);
    });
  }

  private async startTasks(store) {
    const { machine, ledger, sockets, clock, log } = this;
    let opened = false;
    const onDisk = [];
    let [decisions, decidedAt] = [0, 0];
    const tasks = new Tasks({
      ...{ sockets, store, clock, log },
      modules: this.board.modulesOf(this),
      contexts: contextsOf(this),
      register: ({ socket, task }, offset) => sockets.get(socket).register(task, offset),
      emit: (event) => this.report(event),
      changed: (id) => {
        if (!opened) onDisk.push(id);
        else if (this.alive) ledger.see(machine, id, this.table.recall(id));
        this.emit('task', id);
      },
      rescheduled: () => {
        this.emit('rescheduled');
        // A loop that takes no virtual time would otherwise hang the run.
        decisions = clock.now() === decidedAt ? decisions + 1 : 0;
        decidedAt = clock.now();
        if (decisions < 10_000) return;
        this.world.fail(`${this.name} decides again and again at one instant`);
        tasks.executor.running = false;
      },
    });
    this.tasks = tasks;
    this.table = tasks.host.tasks;
    await tasks.open();
    opened = true;
    ledger.restarted(machine, new Map(onDisk.map((id) => [id, this.table.recall(id)])));
    for (const { record } of this.table.all()) {
      const file = await store.readContext(record);
      const context = file && decode(file);
      // A task that is being handed over may have gone on elsewhere since.
      if (context && !record.handover) ledger.checkContext(record.id, context);
    }
    const found = new Map([...machine.fpga].map(([socket, module]) => [socket, module?.loaded]));
    await tasks.reconcile(new Map(machine.fpga), found);
    for (const [name, socket] of sockets) await socket.start(found.get(name));
    await tasks.start();
  }

  private report(event) {
    if (!this.alive) return;
    this.world.count(event.type, this.name, event);
    if (event.type === 'task-duplicated') this.world.fail(`${this.name} took task ${event.task} for a duplicate`);
  }

  private link() {
    const { name, broker, machine, world } = this;
    const { crashAtSend } = machine.fleet.odds;
    return {
      node: name,
      log: this.log,
      emit: (event) => this.report(event),
      publish: (path, record) => {
        const payload = Buffer.from(record ? JSON.stringify(record) : '');
        this.retained.set(path, payload);
        if (this.connection) broker.retain(name, path, payload);
      },
      send: (peer, payload) => {
        if (!this.connection || machine.mayCrash(crashAtSend)) return;
        if (payload.includes('"code":"internal"')) world.fail(`${name} sends ${payload}`);
        broker.carry(name, peer, payload);
        machine.mayCrash(crashAtSend);
      },
    };
  }
}
