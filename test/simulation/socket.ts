// A played `TaskSocket`. It changes its machine's FPGA in the order that the real one does.
import { Mutex } from '../../src/device/mutex.js';
import { ReconfdError } from '../../src/errors.js';
import { DONE } from './board.js';

export class Socket {
  readonly hasClockGate = true;
  /** Whether it is locked or reserved. */
  kept = false;
  private readonly turns = new Mutex();
  private unfinished = 0;
  private stopped = false;

  constructor(
    readonly name,
    readonly overlaps,
    private readonly daemon,
  ) {}

  get open() {
    return this.unfinished === 0 && !this.stopped;
  }

  keepForTasks(kept) {
    this.kept = kept;
  }

  untilHandshake(work) {
    return work.then(() => true);
  }

  /** Takes up what an earlier daemon has left. A task that has since been saved or ended is removed. */
  start(loaded) {
    const module = this.daemon.machine.fpga.get(this.name);
    this.loaded = loaded;
    if (module && this.daemon.tasks.isRunning(module.task)) {
      this.daemon.world.count('adopted', module.task.id);
      return this.setCoupled(true);
    }
    return this.turn(() => this.empty());
  }

  stop() {
    this.stopped = true;
    return this.turn(() => {});
  }

  run(incoming, replacing) {
    const { world, machine, ledger, clock } = this.daemon;
    return this.whileRunning(async () => {
      if (this.loaded !== replacing) throw new ReconfdError('busy', `Socket ${this.name} holds something else.`);
      const isThere = this.prefetched?.build.module === incoming.build.module && !incoming.restored;
      await this.empty();
      await this.write(isThere);
      machine.fpga.set(this.name, { task: incoming.task, loaded: incoming, doneAt: world.now + world.random(2500) });
      this.loaded = incoming;
      ledger.started(machine, incoming);
      this.setCoupled(true);
      await clock.sleep(1);
    });
  }

  suspend(save) {
    return this.whileRunning(async () => {
      const module = this.daemon.machine.fpga.get(this.name);
      this.setCoupled(false);
      try {
        await save();
      } catch (error) {
        this.setCoupled(true);
        throw error;
      }
      this.daemon.ledger.saved(module.task.id, module.captured);
      await this.empty();
    });
  }

  prefetch(incoming) {
    return this.whileRunning(async () => {
      if (this.loaded) this.daemon.world.fail(`a prefetch overwrites task ${this.loaded.task.id}`);
      await this.write(false);
      this.prefetched = incoming;
      this.daemon.world.count('prefetched', this.daemon.name, this.name);
    });
  }

  vacate() {
    return this.whileRunning(() => this.empty());
  }

  release(task) {
    return this.turn(async () => {
      const { loaded } = this;
      if (this.stopped || loaded?.task.id !== task) return;
      await this.empty();
      if (loaded.build.spec.reusable && !loaded.restored) this.prefetched = loaded;
    });
  }

  async register(task, offset) {
    const { world, machine, clock } = this.daemon;
    if (world.mishap(4)) await clock.sleep(1);
    const module = machine.fpga.get(this.name);
    if (module?.task.id !== task || !module.coupled)
      throw new ReconfdError('wrong-state', `Task ${task} is not running.`);
    if (offset !== DONE.offset) return offset;
    if (world.now < module.doneAt) return 0;
    world.count('done bit', task);
    return 1 << DONE.bit;
  }

  private setCoupled(coupled) {
    const { machine, ledger, alive } = this.daemon;
    if (!alive) return;
    const module = machine.fpga.get(this.name);
    if (coupled) ledger.coupling(machine, module);
    module.coupled = coupled;
  }

  private async empty() {
    const { world, machine, tasks, clock } = this.daemon;
    await clock.sleep(1);
    const mark = machine.fpga.get(this.name)?.task;
    if (mark && tasks.isRunning(mark)) world.fail(`task ${mark.id} is removed from its socket while it is running`);
    machine.fpga.set(this.name, null);
    this.loaded = undefined;
  }

  private async write(isThere) {
    const { world, machine, sockets, clock } = this.daemon;
    const others = this.overlaps.map((name) => sockets.get(name));
    for (const socket of [this, ...others]) socket.prefetched = undefined;
    if (isThere) return;
    // A module may take seconds to acknowledge its start.
    await clock.sleep(world.mishap(30) ? 1500 : 1 + world.random(20));
    const harmed = others.find(({ loaded }) => loaded);
    if (harmed) world.fail(`a load into ${this.name} overwrites task ${harmed.loaded.task.id} in ${harmed.name}`);
    if (world.mishap(machine.fleet.odds.failedLoad) || world.now < machine.portBrokenUntil) {
      world.count('failed load', machine.name, this.name);
      throw new ReconfdError('port-failed', 'The transfer broke off.');
    }
  }

  private whileRunning(work) {
    return this.turn(() => {
      if (this.stopped) throw new ReconfdError('wrong-state', `Socket ${this.name} has been stopped.`);
      return work();
    });
  }

  private turn(work) {
    this.unfinished++;
    return this.turns.run(async () => {
      try {
        return await work();
      } finally {
        this.unfinished--;
        this.daemon.tasks.socketChanged(this.name);
      }
    });
  }
}
