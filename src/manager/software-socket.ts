import { isDeepStrictEqual } from 'node:util';
import { type Build, buildsOf } from '../board/references.js';
import type { SocketWires } from '../device/wires.js';
import { asReconfdError } from '../errors.js';
import { applyCommand } from '../socket/commands.js';
import { begin, isShutDown, powerOn, rest } from '../socket/machine.js';
import { type RegisterId, readRegister, writeRegister } from '../socket/registers.js';
import { Control, State } from '../socket/status.js';
import type { Tables } from '../socket/tables.js';
import { LiveSocket } from './live-socket.js';
import {
  requireChangeable,
  requireCommand,
  requireHolding,
  requireReachable,
  requireRegister,
  requireRunning,
} from './refusals.js';
import { Sequence, Unfetchable } from './sequence.js';
import {
  announce,
  type ChangeResult,
  prepare,
  type Resident,
  type Services,
  type Socket,
  type SocketView,
  type StartReason,
  staticMatch,
  withdraw,
} from './socket.js';
import { followTables, optionsOf, tablesOf } from './software-tables.js';
import { Stopwatch } from './stopwatch.js';
import { TriggerService } from './trigger-service.js';

/** A socket whose virtual socket manager is reconfd itself. Its changes run one after another. */
export class SoftwareSocket implements Socket {
  private readonly live: LiveSocket;
  private readonly triggers: TriggerService;
  /** The modules that the machine's tables were built from. */
  private builds: readonly Build[];

  constructor(
    readonly name: string,
    wires: SocketWires,
    private readonly services: Services,
  ) {
    this.builds = buildsOf(services.catalogue.board, name);
    const machine = powerOn(
      optionsOf(services.catalogue, name),
      tablesOf(services.catalogue, name, this.builds),
      undefined,
    );
    this.live = new LiveSocket(name, machine, wires, services, () => this.triggers.poke());
    this.triggers = new TriggerService(this.live, (module) => this.change(module, new Stopwatch('check')));
  }

  get resident(): Resident | undefined {
    return this.live.resident;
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

  async access<T>(work: () => Promise<T>): Promise<T> {
    requireReachable(this.name, this.live.reachable, this.view().state);
    return work();
  }

  load(module: string, replacing?: Resident): Promise<ChangeResult> {
    return this.explicitly(replacing, () => {
      this.services.catalogue.build(this.name, module);
      this.adoptCatalogue();
      return this.numberOf(module);
    });
  }

  unload(module?: string): Promise<ChangeResult> {
    return this.explicitly(module, () => undefined);
  }

  trigger(trigger: number): Promise<void> {
    return this.live.untilHandshake(this.triggers.fire(trigger));
  }

  async control(word: number): Promise<void> {
    const { live } = this;
    const check = (): void => {
      requireRunning(this.name, live.stopped);
      requireCommand(this.name, live.status, word, this.builds.length);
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

  start(resident: Resident | undefined, reason: StartReason): Promise<void> {
    const { live, services, name } = this;
    return live.untilHandshake(
      live.turn(async () => {
        this.adoptCatalogue();
        if (!resident) await withdraw(services, name);
        const options = optionsOf(services.catalogue, name);
        const tables = services.record.tables(name, this.signature) ?? tablesOf(services.catalogue, name, this.builds);
        // A module that has been running all along must not be reset because the daemon has.
        const skipStartupAfterReset = reason === 'adopted' || options.skipStartupAfterReset;
        live.machine = powerOn(
          { ...options, skipStartupAfterReset },
          tables,
          resident && this.numberOf(resident.build.module),
        );
        Object.assign(live, { resident, error: undefined, stopped: false });
        live.wiring.forget();
        this.triggers.watch();
        await new Sequence(live, new Stopwatch('startup'), () => resident!).run();
        if (reason === 'power-on') await announce(services, name, resident);
      }),
    );
  }

  refresh(): void {
    void this.live.turn(async () => this.adoptCatalogue());
  }

  async stop(): Promise<void> {
    this.live.stopped = true;
    this.triggers.stop();
    this.live.wake();
    await this.live.turn(async () => undefined);
  }

  async evict(): Promise<void> {
    const { live } = this;
    live.resident = undefined;
    live.machine = { ...rest(live.machine, undefined), held: undefined };
    await withdraw(this.services, this.name).finally(() => live.sync());
  }

  /** Tables that a user has changed hold only while the modules keep their numbers and settings. */
  private get signature(): string {
    return JSON.stringify([
      this.builds.map(({ module }) => module),
      tablesOf(this.services.catalogue, this.name, this.builds),
    ]);
  }

  private numberOf(module: string): number {
    return this.builds.findIndex((build) => build.module === module);
  }

  /** A reloaded board file may number the modules differently. One that is still in the socket keeps a number. */
  private adoptCatalogue(): void {
    const { catalogue } = this.services;
    const { live } = this;
    const builds = buildsOf(catalogue.board, this.name);
    const held = live.resident?.build;
    if (held && !builds.some(({ module }) => module === held.module)) builds.push(held);
    if (isDeepStrictEqual(builds, this.builds)) return;
    this.builds = builds;
    live.machine = {
      ...live.machine,
      tables: tablesOf(catalogue, this.name, builds),
      module: held ? this.numberOf(held.module) : 0,
    };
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
    const declaring = (word & 0xff) === Control.RESTART_WITH_STATUS;
    if (declaring) {
      const resident = word & 0x100 ? await prepare(services.catalogue, this.builds[word >>> 16]!) : undefined;
      await withdraw(services, name);
      Object.assign(live, { resident, error: undefined });
    }
    live.machine = applyCommand(live.machine, word);
    await live.sync();
    if (declaring) await announce(services, name, live.resident);
  }

  private explicitly(expected: string | Resident | undefined, choose: () => number | undefined): Promise<ChangeResult> {
    const { live, name } = this;
    const watch = new Stopwatch('queue');
    return live.turn(async () => {
      const module = choose();
      requireRunning(name, live.stopped);
      requireHolding(name, live.resident, expected);
      requireChangeable(name, live.status, live.machine.options.clearing);
      return this.change(module, watch);
    });
  }

  /** Puts module number `module` in the socket, or nothing. A faulty file is refused before anything is disturbed. */
  private async change(module: number | undefined, watch: Stopwatch): Promise<ChangeResult> {
    const { live, services, name } = this;
    watch.enter('check');
    const target = module === undefined ? undefined : followTables(live.machine, module, this.builds);
    const incoming = target instanceof Unfetchable ? target : target && (await prepare(services.catalogue, target));
    const outgoing = live.resident;
    watch.enter('shutdown');
    await withdraw(services, name);
    // The wires are driven afresh, in case something else has moved them.
    live.wiring.forget();
    live.error = undefined;
    live.machine = begin(applyCommand(live.machine, Control.RESTART), module);
    const sequence = new Sequence(live, watch, (state) => {
      if (state === State.CLEARING) return outgoing!;
      if (incoming instanceof Unfetchable) throw incoming;
      return incoming!;
    });
    await sequence.run();
    await announce(services, name, live.resident).catch((error: unknown) => {
      throw live.report(asReconfdError(error));
    });
    const { words, verified } = sequence;
    const result = { socket: name, module: live.resident?.build.module ?? null, words, verified };
    return { ...result, staticDesign: staticMatch(live.resident), ...watch.read(), status: live.status };
  }
}
