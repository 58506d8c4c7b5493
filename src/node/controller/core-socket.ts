import { type Build, buildsOf } from '../../board/references.js';
import { Mutex } from '../../device/mutex.js';
import { messageOf, ReconfdError } from '../../errors.js';
import { type RegisterId, writeTable } from '../../socket/registers.js';
import { Control, decodeStatus, errorText, SocketError, State, stateName } from '../../socket/status.js';
import { buildTables, type ModuleDefinition, type SocketOptions, type Tables } from '../../socket/tables.js';
import type { Services } from '../services.js';
import * as guards from '../sockets/guards.js';
import { announceError, announceHandshake, resultOf, viewOf } from '../sockets/reports.js';
import type { ChangeResult, LoadedModule, Socket, SocketView, StartReason, Transferred } from '../sockets/socket.js';
import { prepare, wantsProceed } from '../sockets/socket.js';
import { Stopwatch } from '../sockets/stopwatch.js';
import { mappingOf, optionsOf } from '../sockets/tables.js';
import type { CoreImages } from './core-images.js';
import type { CoreRegisters } from './core-registers.js';

const WATCH_MS = 20;
const POLL_MS = 1;
/** Far longer than any transfer at the ICAP's speed. */
const TRANSFER_LIMIT_MS = 10_000;
const ERROR_BITS = 0x78;

/** A socket that is handed to a PR or DFX Controller in the static design, which may change modules at any time. */
export class CoreSocket implements Socket {
  loaded: LoadedModule | undefined;
  tables: Tables = { triggers: [], modules: [], bitstreams: [] };
  running = false;
  private readonly turns = new Mutex();
  /** Locked for each run of register accesses that must not be seen half done. */
  private readonly accesses = new Mutex();
  private readonly options: SocketOptions;
  private status = 0;
  private error: ReconfdError | undefined;
  private builds: readonly Build[] = [];
  /** What is in the buffer, by module number. */
  private placed: (LoadedModule | undefined)[] = [];
  /** While the manager is shut down, STATUS does not show it. */
  private userDecouple: boolean | undefined;
  private stopWatching: (() => void) | undefined;
  private endHandshake: (() => void) | undefined;

  constructor(
    readonly name: string,
    private readonly registers: CoreRegisters,
    private readonly images: CoreImages,
    private readonly services: Services,
  ) {
    this.options = optionsOf(services.catalogue, name);
  }

  get inUse(): boolean {
    return this.loaded !== undefined || !['empty', 'shutdown'].includes(stateName(this.status));
  }

  view(): SocketView {
    const isolating = ['empty', 'clearing', 'loading', 'sw-startup'].includes(stateName(this.status));
    const decoupled = this.isShutDown ? (this.userDecouple ?? !this.loaded) : isolating;
    return viewOf(this.status, decoupled, this.loaded, this.error);
  }

  access<T>(work: () => Promise<T>): Promise<T> {
    return this.withStatus(() => {
      const state = stateName(this.status);
      guards.requireReachable(this.name, state === 'full', state);
      return work();
    });
  }

  load(module: string): Promise<ChangeResult> {
    const { catalogue } = this.services;
    const read = (): Promise<LoadedModule> => prepare(catalogue, catalogue.build(this.name, module));
    return this.byHand(undefined, async (watch) => this.changeTo(await read(), watch));
  }

  repair(loaded: LoadedModule): Promise<ChangeResult> {
    return this.byHand(loaded, (watch) => this.changeTo(loaded, watch));
  }

  /** The core cannot empty a socket. It can only be told that one is empty, which decouples it. */
  unload(module?: string): Promise<ChangeResult> {
    return this.byHand(module, async () => {
      const { loaded } = this;
      if (loaded && (loaded.build.spec.shutdown !== 'no' || loaded.clearing)) {
        const message = `The controller can shut ${loaded.build.module} down only to load another module.`;
        throw new ReconfdError('unsupported', message);
      }
      await this.withStatus(async () => {
        await this.registers.shutDown();
        await this.declare(undefined);
        await this.readStatus();
      });
      return { words: 0, verified: 'nothing-sent' };
    });
  }

  async trigger(trigger: number): Promise<void> {
    await this.withStatus(() => {
      guards.requireTrigger(this.name, this.status, this.tables, trigger);
      return this.fire(trigger);
    });
    await this.settle(wantsProceed);
    if (this.error) throw this.error;
  }

  async control(word: number): Promise<void> {
    await this.withStatus(async () => {
      guards.requireCommand(this.name, this.status, word, this.builds.length);
      this.userDecouple = (word & 0xff) === Control.USER_CONTROL ? (word & 0x200) !== 0 : undefined;
      await this.registers.control(word);
    });
    await this.settle(wantsProceed);
  }

  readRegister(id: RegisterId): Promise<number> {
    return this.withStatus(() => {
      guards.requireRegister(this.name, this.status, this.tables, id);
      return this.registers.read(id);
    });
  }

  writeTable(id: RegisterId, value: number): Promise<void> {
    return this.withStatus(async () => {
      guards.requireRegister(this.name, this.status, this.tables, id);
      const tables = writeTable(this.tables, id, value, this.options.clearing);
      // The core sends whatever it is pointed at, so it may be pointed only at whole images that have been checked.
      if (id.kind === 'BS_ADDRESS' || (id.kind === 'BS_SIZE' && value !== 0)) {
        const message = 'reconfd places the images itself. BS_SIZE may be set to 0, to disable one.';
        throw new ReconfdError('unsupported', message);
      }
      await this.registers.write(id, value);
      this.tables = tables;
    });
  }

  /** The core knows best what it holds, unless it has only just been configured. */
  start(loaded: LoadedModule | undefined, reason: StartReason): Promise<void> {
    const { name, registers } = this;
    const { catalogue, log } = this.services;
    return this.accesses.run(async () => {
      await registers.takePort();
      await this.readStatus();
      const inherited = this.inHandshake;
      if (inherited) {
        log.warn({ socket: name }, 'The controller is in a handshake. Its tables are written after that.');
        this.builds = buildsOf(catalogue.board, name);
      } else {
        const declare = reason === 'power-on' && loaded && ['shutdown', 'empty'].includes(stateName(this.status));
        await this.program(false);
        await (declare ? this.declare(loaded.build.module) : registers.control(Control.RESTART));
        await this.readStatus();
        if (this.options.startInShutdown) await registers.shutDown();
      }
      this.running = true;
      await this.readStatus();
      this.watch();
      if (inherited) this.refresh();
    });
  }

  refresh(): void {
    this.turns
      .run(() => this.settle().then(() => this.reprogram()))
      .catch((error: unknown) => this.services.log.error({ socket: this.name }, messageOf(error)));
  }

  async stop(): Promise<void> {
    this.running = false;
    this.stopWatching?.();
    await this.turns.run(() => this.accesses.run(async () => undefined));
  }

  async evict(): Promise<void> {
    this.loaded = undefined;
    await this.registers.shutDown();
    await this.registers.control(Control.USER_CONTROL | 0x300);
    await this.readStatus();
  }

  forget(): void {
    this.loaded = undefined;
    this.status = 0;
    this.services.changed(this.name);
  }

  /** Keeps the manager off the configuration engine while `work` runs. */
  whileShutDown<T>(work: () => Promise<T>): Promise<T> {
    return this.accesses.run(async () => {
      await this.readStatus();
      if (this.inHandshake) {
        const message = `The controller is in a handshake on socket ${this.name}, and may need the port at any moment.`;
        throw new ReconfdError('busy', message);
      }
      const before = decodeStatus(this.status);
      await this.registers.shutDown();
      // A transfer that was under way may have failed, and then the manager is to stay shut down.
      const wasActive = !before.shutDown && decodeStatus(await this.registers.status()).error <= before.error;
      try {
        return await work();
      } finally {
        await this.registers.takePort();
        if (wasActive) await this.registers.control(Control.RESTART);
      }
    });
  }

  private get isShutDown(): boolean {
    return decodeStatus(this.status).shutDown;
  }

  private get inHandshake(): boolean {
    return ['hw-shutdown', 'sw-shutdown', 'sw-startup'].includes(stateName(this.status));
  }

  /** Publishes what has changed. The core's own event wires last one clock, so they are no use. */
  private async readStatus(): Promise<void> {
    const { services, name, status: before } = this;
    this.status = await this.registers.status();
    const { shutDown, state, module, error } = decodeStatus(this.status);
    if (!shutDown) this.loaded = state === State.EMPTY || state === State.LOADING ? undefined : this.placed[module];
    if (this.status === before) return;
    if (error === SocketError.NONE) this.error = undefined;
    else if (error !== decodeStatus(before).error) {
      const message = `The controller reports ${errorText(error)}. Socket ${name} stays decoupled.`;
      this.loaded = undefined;
      this.error = new ReconfdError('verify-failed', message);
      announceError(services, this, this.error);
    }
    this.endHandshake?.();
    if (this.inHandshake) this.endHandshake = announceHandshake(services, this);
    services.changed(name);
  }

  private withStatus<T>(work: () => Promise<T>): Promise<T> {
    return this.accesses.run(async () => {
      guards.requireRunning(this.name, !this.running);
      await this.readStatus();
      return work();
    });
  }

  private watch(): void {
    this.stopWatching = this.services.clock.after(WATCH_MS, async () => {
      await this.withStatus(async () => undefined).catch(() => undefined);
      if (this.running) this.watch();
    });
  }

  /**
   * Waits until the manager is at rest with no software trigger pending, or until `early`. The pending bit clears when
   * a trigger is taken, not when it is done, so it is read ahead of STATUS.
   */
  private async settle(early?: (state: number) => boolean): Promise<void> {
    const { clock } = this.services;
    for (let since = clock.now(); ; await clock.sleep(POLL_MS)) {
      const pending = await this.accesses.run(async () => {
        const bit = await this.registers.triggerPending();
        await this.readStatus();
        return bit;
      });
      const { shutDown, state } = decodeStatus(this.status);
      if (shutDown || early?.(state) || (!pending && (state === State.EMPTY || state === State.FULL))) return;
      const step = stateName(this.status);
      if (this.inHandshake) {
        if (!this.running) throw new ReconfdError('wrong-state', `The ${step} handshake was left waiting.`);
        since = clock.now();
      } else if (clock.now() - since > TRANSFER_LIMIT_MS) {
        const stuck = `The controller is stuck in state ${step} on socket ${this.name}.`;
        throw new ReconfdError('timeout', `${stuck} Can it reach its buffer and the ICAP?`);
      }
    }
  }

  private byHand(expected: guards.Expected, change: (watch: Stopwatch) => Promise<Transferred>): Promise<ChangeResult> {
    const watch = new Stopwatch(this.services.clock, 'queue');
    return this.turns.run(async () => {
      guards.requireRunning(this.name, !this.running);
      await this.settle();
      guards.requireLoaded(this.name, this.loaded, expected);
      guards.requireChangeable(this.name, this.status, this.options.clearing);
      watch.enter('check');
      return resultOf(this, await change(watch), watch);
    });
  }

  private async changeTo({ build: { module }, image, clearing }: LoadedModule, watch: Stopwatch): Promise<Transferred> {
    const { name } = this;
    const inBuffer = this.placed[this.numberOf(module)];
    if (inBuffer?.image !== image || inBuffer.clearing !== clearing) await this.reprogram();
    const trigger = this.tables.triggers.indexOf(this.numberOf(module));
    if (trigger < 0)
      throw new ReconfdError('not-found', `No trigger of socket ${name} loads ${module}. Map one under "triggers".`);
    watch.enter('write');
    await this.withStatus(async () => {
      if (this.isShutDown) await this.registers.control(Control.RESTART);
      await this.fire(trigger);
    });
    await this.settle();
    if (this.error) throw this.error;
    if (this.loaded?.build.module !== module)
      throw new ReconfdError('wrong-state', `Another trigger or command overtook the load on socket ${name}.`);
    return { words: image.stream.words.length, verified: 'controller' };
  }

  private async fire(trigger: number): Promise<void> {
    await this.registers.takePort();
    // The core clears its error when it takes the trigger, perhaps between two reads, and may then repeat it.
    this.status &= ~ERROR_BITS;
    this.error = undefined;
    await this.registers.write({ kind: 'SW_TRIGGER', row: 0 }, trigger);
  }

  /** Shuts the manager down, places every sound image and writes the tables. A faulty image gets size 0. */
  private async program(keepTriggers: boolean): Promise<void> {
    const { name, registers } = this;
    const { catalogue, log } = this.services;
    const warn = (error: unknown): undefined => void log.warn({ socket: name }, messageOf(error));
    await registers.shutDown();
    const builds = buildsOf(catalogue.board, name);
    const modules: ModuleDefinition[] = [];
    this.placed = [];
    for (const build of builds) {
      const loaded = await prepare(catalogue, build).catch(warn);
      const key = `${name}/${build.module}`;
      this.placed.push(loaded);
      modules.push({
        control: build.spec,
        partial: loaded ? await this.images.place(key, loaded.image) : { address: 0, size: 0 },
        clearing: loaded?.clearing && (await this.images.place(`${key} (clearing)`, loaded.clearing)),
      });
    }
    const mapping = mappingOf(catalogue, name, builds);
    const tables = buildTables({ clearing: this.options.clearing, modules, mapping, ...registers.sizes });
    this.tables = keepTriggers ? { ...tables, triggers: this.tables.triggers } : tables;
    this.builds = builds;
    await registers.program(this.tables);
  }

  private reprogram(): Promise<void> {
    return this.withStatus(async () => {
      const { isShutDown: wasShutDown, loaded } = this;
      const builds = buildsOf(this.services.catalogue.board, this.name);
      const same =
        builds.length === this.builds.length && builds.every(({ module }, at) => this.numberOf(module) === at);
      await this.program(same && this.tables.triggers.length > 0);
      if (!same) await this.declare(loaded?.build.module);
      else if (!wasShutDown) await this.registers.control(Control.RESTART);
      if (wasShutDown) await this.registers.shutDown();
      await this.readStatus();
    });
  }

  /** Restarts the manager as holding `module`, or as empty. */
  private declare(module: string | undefined): Promise<void> {
    const number = this.numberOf(module);
    return this.registers.control(Control.RESTART_WITH_STATUS | (number < 0 ? 0 : 0x100 | (number << 16)));
  }

  private numberOf(module: string | undefined): number {
    return this.builds.findIndex((build) => build.module === module);
  }
}
