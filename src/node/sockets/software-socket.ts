import { buildsOf } from '../../board/references.js';
import type { SocketWires } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';
import { applyCommand } from '../../socket/commands.js';
import { isShutDown, type Machine, powerOn, rest } from '../../socket/machine.js';
import { type RegisterId, readRegister, writeRegister } from '../../socket/registers.js';
import { Control, State } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import type { Services } from '../services.js';
import { Changer } from './changer.js';
import {
  requireChangeable,
  requireCommand,
  requireHolding,
  requireNoTask,
  requireReachable,
  requireRegister,
  requireRunning,
  requireUnobstructed,
} from './guards.js';
import { LiveSocket } from './live-socket.js';
import { Seat } from './seat.js';
import { Sequence } from './sequence.js';
import {
  applyOverlay,
  type ChangeResult,
  type LoadedModule,
  prepare,
  remember,
  type Socket,
  type SocketView,
  type StartReason,
  withdraw,
} from './socket.js';
import { Stopwatch } from './stopwatch.js';
import { optionsOf, tablesOf } from './tables.js';
import { TriggerService } from './triggers.js';

/** A socket whose virtual socket manager is reconfd itself. Its changes run one after another. */
export class SoftwareSocket implements Socket {
  readonly seat: Seat;
  private readonly live: LiveSocket;
  private readonly changer: Changer;
  private readonly triggers: TriggerService;

  constructor(
    readonly name: string,
    wires: SocketWires,
    private readonly services: Services,
  ) {
    const { catalogue } = services;
    const machine = powerOn(
      optionsOf(catalogue, name),
      tablesOf(catalogue, name, buildsOf(catalogue.board, name)),
      undefined,
    );
    this.live = new LiveSocket(name, machine, wires, services, () => this.triggers.poke());
    this.changer = new Changer(this.live);
    this.seat = new Seat(this.live, this.changer);
    this.triggers = new TriggerService(this.live, (module) => this.changer.toNumber(module, new Stopwatch('check')));
  }

  get loaded(): LoadedModule | undefined {
    return this.live.loaded;
  }

  get inUse(): boolean {
    return this.live.jobs > 0 || this.live.machine.state !== State.EMPTY;
  }

  get tables(): Tables {
    return this.live.machine.tables;
  }

  view(): SocketView {
    return this.live.view();
  }

  access<T>(work: () => Promise<T>): Promise<T> {
    return this.live.wiring.whileSteady(async () => {
      requireReachable(this.name, this.live.reachable, this.view().state);
      return work();
    });
  }

  async load(module: string): Promise<ChangeResult> {
    const { changer } = this;
    this.services.catalogue.build(this.name, module);
    return this.explicitly(undefined, (watch) => {
      this.services.catalogue.build(this.name, module);
      changer.adoptCatalogue();
      return changer.toNumber(changer.numberOf(module), watch);
    });
  }

  repair(loaded: LoadedModule): Promise<ChangeResult> {
    return this.explicitly(loaded, (watch) => this.changer.to(loaded, watch));
  }

  unload(module?: string): Promise<ChangeResult> {
    return this.explicitly(module, (watch) => this.changer.to(undefined, watch));
  }

  trigger(trigger: number): Promise<void> {
    return this.live.untilHandshake(this.triggers.fire(trigger));
  }

  async control(word: number): Promise<void> {
    const { live } = this;
    const check = (): void => {
      requireRunning(this.name, live.stopped);
      requireCommand(this.name, live.status, word, this.changer.builds.length);
      if ((word & 0xff) !== Control.PROCEED) requireNoTask(this.name, live.loaded);
      // These two could couple it, or make it full.
      if ((word & 0xff) === Control.USER_CONTROL || (word & 0x1ff) === (0x100 | Control.RESTART_WITH_STATUS))
        requireUnobstructed(this.name, live.obstacle());
    };
    check();
    const command = word & 0xff;
    // These two act on a sequence that is under way. The others need a manager at rest.
    const atOnce = command === Control.SHUTDOWN || command === Control.PROCEED;
    if (atOnce) live.machine = applyCommand(live.machine, word);
    live.wake();
    await live.untilHandshake(
      live.turn(async () => {
        if (!atOnce) {
          check();
          await this.command(word);
        }
        await this.sampleAcknowledge();
        if (command !== Control.PROCEED) await this.services.record.setHeld(this.name, live.machine.held);
      }),
    );
  }

  async readRegister(id: RegisterId): Promise<number> {
    requireRegister(this.name, this.live.status, this.tables, id);
    await this.sampleAcknowledge();
    return readRegister(this.live.machine, id);
  }

  async writeTable(id: RegisterId, value: number): Promise<void> {
    requireRegister(this.name, this.live.status, this.tables, id);
    this.live.machine = writeRegister(this.live.machine, id, value);
    await this.services.record.setTables(this.name, this.signature, this.tables);
  }

  expect(loaded: LoadedModule | undefined): void {
    this.changer.adoptCatalogue();
    this.live.wiring.expect(this.live.levelsFor(this.firstMachine(loaded, true)));
  }

  start(loaded: LoadedModule | undefined, reason: StartReason): Promise<void> {
    const { live, services, name } = this;
    return live.untilHandshake(
      live.turn(async () => {
        if (!loaded) await withdraw(services, name);
        // A module that has been running all along must not be reset because the daemon has.
        live.machine = this.firstMachine(loaded, reason !== 'power-on');
        Object.assign(live, { loaded, error: undefined, stopped: false, frozen: reason === 'abandoned' });
        await services.record.setHeld(name, live.machine.held);
        live.ready = undefined;
        live.wiring.forget();
        this.triggers.watch();
        if (reason === 'abandoned') return this.changer.to(undefined, new Stopwatch('shutdown'));
        const overlayRemoved = reason === 'power-on' || services.record.holding(name)?.capturing;
        await new Sequence(live, new Stopwatch('startup'), () => loaded!).run();
        return overlayRemoved ? applyOverlay(services, name, loaded) : undefined;
      }),
    );
  }

  refresh(): void {
    void this.live.turn(async () => this.changer.adoptCatalogue());
  }

  async stop(): Promise<void> {
    this.live.stopped = true;
    this.triggers.stop();
    this.live.wake();
    await this.live.turn(async () => undefined);
  }

  async evict(): Promise<void> {
    this.empty();
    await withdraw(this.services, this.name).finally(() => this.live.sync());
  }

  forget(): void {
    this.empty();
    this.live.wiring.forget();
    this.services.changed(this.name);
  }

  private empty(): void {
    const { live } = this;
    live.loaded = undefined;
    live.machine = { ...rest(live.machine, undefined), held: undefined };
  }

  /** Tables that a user has changed hold only while the modules keep their numbers and settings. */
  private get signature(): string {
    const { builds } = this.changer;
    return JSON.stringify([builds.map(({ module }) => module), tablesOf(this.services.catalogue, this.name, builds)]);
  }

  private firstMachine(loaded: LoadedModule | undefined, running: boolean): Machine {
    const { services, name, changer } = this;
    const options = optionsOf(services.catalogue, name);
    const tables = services.record.tables(name, this.signature) ?? tablesOf(services.catalogue, name, changer.builds);
    const settings = running ? { ...options, skipStartupAfterReset: true, startInShutdown: false } : options;
    const machine = powerOn(settings, tables, loaded && changer.numberOf(loaded.build.module));
    return { ...machine, held: services.record.held(name) ?? machine.held };
  }

  /** While the manager is shut down, STATUS shows the acknowledge. */
  private async sampleAcknowledge(): Promise<void> {
    const { live } = this;
    if (!isShutDown(live.machine) || live.stopped) return;
    const acknowledge = (await live.wiring.wires.acknowledge?.get()) ?? false;
    live.machine = { ...live.machine, acknowledge };
  }

  private async command(word: number): Promise<void> {
    const { live, services, name } = this;
    live.spoil();
    const declaring = (word & 0xff) === Control.RESTART_WITH_STATUS;
    if (declaring) {
      const loaded = word & 0x100 ? await prepare(services.catalogue, this.changer.builds[word >>> 16]!) : undefined;
      await withdraw(services, name);
      Object.assign(live, { loaded, error: undefined });
    }
    live.machine = applyCommand(live.machine, word);
    await live.sync();
    if (!declaring) return;
    await remember(services, name, live.loaded);
    await applyOverlay(services, name, live.loaded);
  }

  private explicitly(
    expected: string | LoadedModule | undefined,
    change: (watch: Stopwatch) => Promise<ChangeResult>,
  ): Promise<ChangeResult> {
    const { live, name } = this;
    const watch = new Stopwatch('queue');
    return live.turn(async () => {
      requireRunning(name, live.stopped);
      requireNoTask(name, live.loaded);
      if (live.reserved) throw new ReconfdError('busy', `Socket ${name} is being given to a task.`);
      requireHolding(name, live.loaded, expected);
      requireChangeable(name, live.status, live.machine.options.clearing);
      return change(watch);
    });
  }
}
