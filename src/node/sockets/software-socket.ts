import { mayUseRam } from '../../bitstream/frames/lut-ram.js';
import { overlaps } from '../../bitstream/parts/region.js';
import { mayOverlap } from '../../board/alike.js';
import type { SocketWires } from '../../device/wires.js';
import { asReconfdError, ReconfdError, reworded } from '../../errors.js';
import { applyCommand, checkShutdown } from '../../socket/commands.js';
import * as vsm from '../../socket/machine.js';
import { type RegisterId, readRegister, writeRegister } from '../../socket/registers.js';
import { Control, SocketError, State } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import { setInput, setSoftwareTrigger, type Taken, takeTrigger } from '../../socket/triggers.js';
import { cannotClear } from '../recovery.js';
import type { Services } from '../services.js';
import * as guards from './guards.js';
import { type Incoming, Reconfiguration } from './reconfigure.js';
import { announceError, announceHandshake, resultOf, viewOf } from './reports.js';
import type { ChangeResult, LoadedModule, Socket, SocketView, StartReason } from './socket.js';
import { prepare, Unreleased, wantsProceed } from './socket.js';
import { Stopwatch } from './stopwatch.js';
import { ModuleList, optionsOf, Unfetchable } from './tables.js';
import type { TaskSocket } from './task-socket.js';
import { TriggerSources } from './triggers.js';
import { Turns } from './turns.js';
import { levelsFor, Wiring } from './wiring.js';

/** A reset's length is a minimum, so it is timed for the slowest clock that a socket is likely to have. */
const SLOWEST_CLOCK_KHZ = 1000;
const LONGEST_POLL_MS = 20;
/** The phase of a change that each state's time counts towards. */
const PHASES = ['decouple', 'shutdown', 'shutdown', 'decouple', 'decouple', 'startup', 'reset', 'couple'] as const;

/** A socket whose virtual socket manager is reconfd itself. Nothing else changes its machine, module or wires. */
export class SoftwareSocket implements Socket, TaskSocket {
  private readonly turns = new Turns();
  private readonly wiring: Wiring;
  private readonly modules: ModuleList;
  private readonly triggers: TriggerSources;
  private readonly mayOverlap: readonly string[];
  private machine: vsm.Machine;
  private loadedModule: LoadedModule | undefined;
  private prefetchedModule: LoadedModule | undefined;
  private error: ReconfdError | undefined;
  private stopped = true;
  /** The module is isolated and has no clock, whatever the machine says, for its state to be saved. */
  private frozen = false;
  /** A module is on its way in. */
  private filling = false;
  private keptForTasks = false;
  private triggerQueued = false;

  /** `all` are the node's software sockets. */
  constructor(
    readonly name: string,
    wires: SocketWires,
    private readonly services: Services,
    private readonly all: ReadonlyMap<string, SoftwareSocket>,
  ) {
    const { board } = services.catalogue;
    this.mayOverlap = [...board.sockets.keys()].filter((other) => mayOverlap(board, name, other));
    this.wiring = new Wiring(wires);
    this.modules = new ModuleList(services.catalogue, name);
    this.triggers = new TriggerSources(name, wires.triggers, services.log);
    this.machine = vsm.powerOn(optionsOf(services.catalogue, name), this.modules.tables(), undefined);
  }

  get loaded(): LoadedModule | undefined {
    return this.loadedModule;
  }

  get prefetched(): LoadedModule | undefined {
    return this.prefetchedModule;
  }

  get tables(): Tables {
    return this.machine.tables;
  }

  get inUse(): boolean {
    return this.turns.busy || this.machine.state !== State.EMPTY;
  }

  get open(): boolean {
    return !this.stopped && !this.turns.busy && guards.isChangeable(this.status, this.machine.options.clearing);
  }

  get hasClockGate(): boolean {
    return this.wiring.has('clock');
  }

  get overlaps(): string[] {
    return this.overlapping.map(({ name }) => name);
  }

  view(): SocketView {
    return viewOf(this.status, this.wiring.has('decouple') && this.wiring.decoupled, this.loaded, this.error);
  }

  access<T>(work: () => Promise<T>): Promise<T> {
    return this.wiring.whileSteady(async () => {
      const reachable = !this.stopped && !this.frozen && this.wiring.reaches(this.machine);
      guards.requireReachable(this.name, reachable, this.view().state);
      return work();
    });
  }

  async load(module: string): Promise<ChangeResult> {
    this.services.catalogue.build(this.name, module);
    return this.byHand(undefined, (watch) => {
      // The board file may have been reloaded while this waited.
      this.services.catalogue.build(this.name, module);
      this.renumber();
      return this.changeToNumber(this.modules.numberOf(module), watch);
    });
  }

  repair(loaded: LoadedModule): Promise<ChangeResult> {
    return this.byHand(loaded, (watch) => this.changeTo(loaded, watch));
  }

  unload(module?: string): Promise<ChangeResult> {
    return this.byHand(module, (watch) => this.changeTo(undefined, watch));
  }

  async trigger(trigger: number): Promise<void> {
    guards.requireRunning(this.name, this.stopped);
    guards.requireNoTask(this.name, this.loaded);
    guards.requireUnobstructed(this.name, this.obstacle());
    guards.requireTrigger(this.name, this.status, this.tables, trigger);
    const answered = this.triggers.send(trigger);
    this.machine = setSoftwareTrigger(this.machine, trigger);
    this.queueTrigger();
    await this.untilHandshake(answered);
  }

  async control(word: number): Promise<void> {
    this.checkCommand(word);
    const command = word & 0xff;
    // These two act on a change that is under way. The others need a manager at rest.
    const atOnce = command === Control.SHUTDOWN || command === Control.PROCEED;
    if (atOnce) this.machine = applyCommand(this.machine, word);
    this.turns.wake();
    const done = this.turn(async () => {
      if (!atOnce) await this.command(word);
      await this.sampleAcknowledge();
      if (command !== Control.PROCEED) await this.services.record.setHeld(this.name, this.machine.held);
    });
    await this.untilHandshake(done);
  }

  async readRegister(id: RegisterId): Promise<number> {
    guards.requireRegister(this.name, this.status, this.tables, id);
    await this.sampleAcknowledge();
    return readRegister(this.machine, id);
  }

  async writeTable(id: RegisterId, value: number): Promise<void> {
    guards.requireRegister(this.name, this.status, this.tables, id);
    this.machine = writeRegister(this.machine, id, value);
    await this.services.record.setTables(this.name, this.modules.signature, this.tables);
  }

  expect(loaded: LoadedModule | undefined): void {
    this.renumber();
    this.wiring.expect(levelsFor(this.firstMachine(loaded, true), this.frozen));
  }

  async start(loaded: LoadedModule | undefined, reason: StartReason): Promise<void> {
    const { record, loader } = this.services;
    const done = this.turn(async () => {
      const uncleared = cannotClear(this.services, this.name, loaded);
      if (!loaded) await this.withdraw(uncleared);
      // A module that has been running all along must not be reset because the daemon has.
      this.machine = this.firstMachine(loaded, reason !== 'power-on');
      this.loadedModule = loaded;
      this.prefetchedModule = undefined;
      this.error = undefined;
      this.stopped = false;
      this.frozen = reason === 'abandoned';
      await record.setHeld(this.name, this.machine.held);
      if (uncleared) this.awaitOperator();
      this.wiring.forget();
      this.triggers.watch((trigger, high) => this.inputChanged(trigger, high));
      if (reason === 'abandoned') return this.empty();
      const overlayRemoved = reason === 'power-on' || record.module(this.name)?.capturing;
      await this.runMachine(new Reconfiguration(loader, this.stopwatch('startup')));
      return overlayRemoved ? this.applyOverlay() : undefined;
    });
    await this.untilHandshake(done);
  }

  refresh(): void {
    void this.turn(async () => this.renumber());
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.triggers.stop();
    this.turns.wake();
    await this.turn(async () => undefined);
  }

  async evict(): Promise<void> {
    this.countAsEmpty();
    await this.withdraw().finally(() => this.driveWires());
  }

  forget(): void {
    this.countAsEmpty();
    this.wiring.forget();
    this.services.changed(this.name);
  }

  keepForTasks(kept: boolean): void {
    if (this.keptForTasks === kept) return;
    this.keptForTasks = kept;
    if (!kept) for (const socket of this.group) socket.queueTrigger();
  }

  async untilHandshake(work: Promise<unknown>): Promise<boolean> {
    await this.turns.waitFor(work, () => wantsProceed(this.machine.state));
    return !wantsProceed(this.machine.state);
  }

  run(incoming: LoadedModule, replacing: LoadedModule | undefined): Promise<unknown> {
    return this.whileRunning(() => {
      guards.requireLoaded(this.name, this.loaded, replacing ?? null);
      guards.requireChangeable(this.name, this.status, this.machine.options.clearing);
      this.renumber();
      return this.changeTo(incoming, this.stopwatch('check'));
    });
  }

  suspend(save: () => Promise<void>): Promise<void> {
    return this.whileRunning(async () => {
      await this.services.record.beginCapture(this.name);
      try {
        await this.services.overlays?.remove(this.name);
        this.frozen = true;
        await this.driveWires();
        await save();
      } catch (error) {
        if (error instanceof Unreleased) throw this.report(error);
        this.frozen = false;
        await this.driveWires();
        await this.remember();
        await this.applyOverlay();
        throw error;
      }
      await this.removeTask();
    });
  }

  prefetch(incoming: LoadedModule): Promise<void> {
    const { name: socket, services } = this;
    return this.whileRunning(async () => {
      guards.requireLoaded(socket, this.loaded, null);
      guards.requireUnobstructed(socket, this.obstacle(true));
      this.invalidatePrefetched();
      this.wiring.forget();
      await this.driveWires();
      if (!this.wiring.isolated) guards.wrongState(`Socket ${socket} is not both decoupled and without its clock.`);
      const watch = this.stopwatch('queue');
      await services.loader.withPort((session) => session.load(incoming.image, watch));
      this.prefetchedModule = incoming;
      services.emit({ type: 'prefetched', socket, module: incoming.build.module, totalMs: watch.read().totalMs });
    });
  }

  vacate(): Promise<unknown> {
    return this.whileRunning(() => this.empty());
  }

  release(task: string): Promise<void> {
    return this.turn(async () => {
      const { loaded, frozen: captured } = this;
      if (this.stopped || this.machine.state !== State.FULL || loaded?.task?.id !== task) return;
      await this.removeTask();
      const resets = loaded.build.spec.reusable && this.wiring.has('reset') && !loaded.clearing;
      const pristine = !captured && !loaded.restored && !loaded.outdated && !this.error;
      if (resets && pristine && !mayUseRam(loaded.image.frames)) this.prefetchedModule = loaded;
    });
  }

  private get status(): number {
    return vsm.statusOf(this.machine);
  }

  /** This socket, and those that the board file lets overlap it. */
  private get group(): SoftwareSocket[] {
    return [this, ...this.mayOverlap.flatMap((name) => this.all.get(name) ?? [])];
  }

  /** Those of them that do share columns with it, or whose columns are not known. */
  private get overlapping(): SoftwareSocket[] {
    const { catalogue } = this.services;
    const ours = catalogue.regionOf(this.name);
    return this.group.slice(1).filter(({ name }) => {
      const theirs = catalogue.regionOf(name);
      return !ours || !theirs || overlaps(ours, theirs);
    });
  }

  /** An overlapping socket that is not both empty and decoupled, or is kept for tasks when this is not for one. */
  private obstacle(forTask = false): SoftwareSocket | undefined {
    return this.overlapping.find((other) => {
      const vacant = !other.stopped && !other.filling && other.machine.state === State.EMPTY && other.wiring.decoupled;
      return !vacant || (other.keptForTasks && !forTask);
    });
  }

  /** Comes before anything is written to the socket's frames, or let run in them. */
  private invalidatePrefetched(): void {
    for (const socket of this.group) socket.prefetchedModule = undefined;
  }

  /** Runs `work` when all earlier work on the socket is done. A Shutdown command takes effect between two turns. */
  private turn<T>(work: () => Promise<T>): Promise<T> {
    const begin = (): Promise<T> => {
      this.machine = checkShutdown(this.machine);
      return work();
    };
    return this.turns.run(begin, () => {
      this.machine = checkShutdown(this.machine);
      this.changed();
      for (const socket of this.group) socket.queueTrigger();
    });
  }

  private whileRunning<T>(work: () => Promise<T>): Promise<T> {
    return this.turn(() => {
      guards.requireRunning(this.name, this.stopped);
      return work();
    });
  }

  private byHand<T>(expected: guards.Expected, change: (watch: Stopwatch) => Promise<T>): Promise<T> {
    const watch = this.stopwatch('queue');
    return this.whileRunning(() => {
      guards.requireNoTask(this.name, this.loaded);
      if (this.keptForTasks) guards.busy(`Socket ${this.name} is being given to a task.`);
      guards.requireLoaded(this.name, this.loaded, expected);
      guards.requireChangeable(this.name, this.status, this.machine.options.clearing);
      return change(watch);
    });
  }

  private checkCommand(word: number): void {
    guards.requireRunning(this.name, this.stopped);
    guards.requireCommand(this.name, this.status, word, this.modules.builds.length);
    if ((word & 0xff) !== Control.PROCEED) guards.requireNoTask(this.name, this.loaded);
    // These two could couple it, or make it full.
    if ((word & 0xff) === Control.USER_CONTROL || (word & 0x1ff) === (0x100 | Control.RESTART_WITH_STATUS))
      guards.requireUnobstructed(this.name, this.obstacle());
  }

  private async command(word: number): Promise<void> {
    this.checkCommand(word);
    this.invalidatePrefetched();
    const declaring = (word & 0xff) === Control.RESTART_WITH_STATUS;
    if (declaring) {
      const build = word & 0x100 ? this.modules.builds[word >>> 16] : undefined;
      const declared = build && (await prepare(this.services.catalogue, build));
      await this.withdraw();
      this.loadedModule = declared;
      this.error = undefined;
    }
    this.machine = applyCommand(this.machine, word);
    await this.driveWires();
    if (!declaring) return;
    await this.remember();
    await this.applyOverlay();
  }

  /** While the manager is shut down, STATUS shows the acknowledge. */
  private async sampleAcknowledge(): Promise<void> {
    if (!vsm.isShutDown(this.machine) || this.stopped) return;
    const acknowledge = (await this.wiring.acknowledge()) ?? false;
    this.machine = { ...this.machine, acknowledge };
  }

  private inputChanged(trigger: number, high: boolean): void {
    if (high && vsm.isShutDown(this.machine) && !this.machine.highInputs.includes(trigger))
      this.services.emit({ type: 'trigger-refused', socket: this.name, trigger });
    this.machine = setInput(this.machine, trigger, high);
    this.queueTrigger();
  }

  /** A trigger waits while a task has the socket, or a socket that overlaps it is in use. */
  private nextTrigger(): Taken | undefined {
    const waits = this.stopped || vsm.isShutDown(this.machine) || this.loaded?.task || this.keptForTasks;
    return waits || this.obstacle() ? undefined : takeTrigger(this.machine);
  }

  private queueTrigger(): void {
    // The trigger stays pending in a manager that has shut down, but its sender need not wait.
    if (vsm.isShutDown(this.machine)) this.triggers.takeSender()?.();
    if (this.triggerQueued || !this.nextTrigger()) return;
    this.triggerQueued = true;
    void this.turn(() => this.serveTrigger());
  }

  private async serveTrigger(): Promise<void> {
    this.triggerQueued = false;
    const taken = this.nextTrigger();
    if (!taken) return;
    const { machine, trigger, source, module } = taken;
    const answer = source === 'software' ? this.triggers.takeSender() : undefined;
    this.machine = machine;
    this.services.emit({ type: 'trigger', socket: this.name, trigger, source });
    const before = this.error;
    try {
      await this.changeToNumber(module, this.stopwatch('check'));
      answer?.();
    } catch (error) {
      // A faulty file is found before the old module is disturbed. Nobody may be listening, so the status says so.
      if (this.error === before) {
        this.machine = vsm.fail(this.machine, SocketError.FETCH);
        this.report(asReconfdError(error));
      }
      answer?.(error);
    }
  }

  /** Loads what the tables give for a module's number. A faulty file is refused before anything is disturbed. */
  private async changeToNumber(module: number, watch: Stopwatch): Promise<ChangeResult> {
    watch.enter('check');
    const target = this.modules.follow(this.machine, module);
    const incoming = target instanceof Unfetchable ? target : await prepare(this.services.catalogue, target);
    return this.changeTo(incoming, watch, module);
  }

  private empty(): Promise<ChangeResult> {
    return this.changeTo(undefined, this.stopwatch('shutdown'));
  }

  /** The task is safe by now, and the socket shows any error itself. */
  private async removeTask(): Promise<void> {
    await this.empty().catch((error: Error) => this.services.log.error({ socket: this.name }, error.message));
  }

  /** Tables that a user has changed may give an image under another module's `number`. */
  private async changeTo(incoming: Incoming, watch: Stopwatch, number?: number): Promise<ChangeResult> {
    const fetched = incoming instanceof Unfetchable ? undefined : incoming;
    const module = number ?? (fetched && this.modules.numberOf(fetched.build.module));
    if (incoming) guards.requireUnobstructed(this.name, this.obstacle(fetched?.task !== undefined));
    const transfers = new Reconfiguration(this.services.loader, watch, this.loaded, incoming);
    this.filling = incoming !== undefined;
    try {
      watch.enter('shutdown');
      await this.withdraw();
      await this.services.record.setHeld(this.name, undefined);
      // The wires are driven afresh, in case something else has moved them.
      this.wiring.forget();
      this.error = undefined;
      const skips = { skipReset: fetched?.restored, skipShutdown: this.frozen };
      this.machine = vsm.begin(applyCommand(this.machine, Control.RESTART), module, skips);
      this.frozen = false;
      await this.runMachine(transfers);
      await this.applyOverlay().catch((error: unknown) => {
        throw this.report(asReconfdError(error));
      });
      return resultOf(this, transfers, watch);
    } finally {
      this.filling = false;
    }
  }

  /** Does what each state asks for until the machine is at rest. A failure leaves the socket empty and decoupled. */
  private async runMachine(transfers: Reconfiguration): Promise<void> {
    try {
      for (;;) {
        const { state } = this.machine;
        if (state === State.EMPTY || state === State.LOADING) this.loadedModule = undefined;
        transfers.watch.enter(PHASES[state]);
        // From the next change of the wires on, the module may be at work. A daemon that restarts must know.
        if (vsm.isIdle(this.machine)) await this.remember();
        await this.driveWires();
        // Proceed may have come while the wires were changing.
        if (this.machine.state !== state) continue;
        if (vsm.isIdle(this.machine)) return;
        if (state === State.CLEARING || state === State.LOADING) await this.transfer(transfers);
        else if (state === State.RM_RESET) await this.timeReset();
        else await this.handshake(state);
      }
    } catch (error) {
      throw await this.abandon(error, transfers.socketError);
    }
  }

  private async transfer(transfers: Reconfiguration): Promise<void> {
    const { prefetched } = this;
    this.invalidatePrefetched();
    if (this.machine.state === State.CLEARING) await transfers.clear();
    else this.loadedModule = await transfers.load(prefetched);
    this.machine = vsm.transferred(this.machine);
  }

  private async timeReset(): Promise<void> {
    const { clock } = this.services;
    const end = clock.now() + vsm.controlOf(this.machine).resetClocks / SLOWEST_CLOCK_KHZ;
    while (clock.now() < end) await clock.sleep(1);
    this.machine = vsm.resetDone(this.machine);
  }

  private async handshake(state: State): Promise<void> {
    const step = this.view().state;
    const ended = announceHandshake(this.services, this);
    try {
      for (let pause = 1; this.machine.state === state; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
        if (this.stopped) throw new ReconfdError('wrong-state', `The ${step} handshake was abandoned.`);
        if (wantsProceed(state)) await this.turns.nextChange();
        // A socket with no acknowledge wire behaves as if it were tied high.
        else if ((await this.wiring.acknowledge()) === false) await this.services.clock.sleep(pause);
        else this.machine = { ...vsm.checkAcknowledge({ ...this.machine, acknowledge: true }), acknowledge: false };
      }
    } finally {
      ended();
    }
  }

  private async abandon(cause: unknown, socketError: number): Promise<ReconfdError> {
    // A failure at the last step, coupling, must empty the socket too, so it is not left to count as idle.
    this.machine = vsm.fail({ ...this.machine, state: State.LOADING }, socketError);
    this.loadedModule = undefined;
    this.error = asReconfdError(cause);
    await this.remember();
    await this.driveWires().catch(() => undefined);
    const outcome = this.view().decoupled ? 'is empty and stays decoupled' : 'counts as empty, and is not decoupled';
    return this.report(reworded(cause, (message) => `${message} Socket ${this.name} ${outcome}.`));
  }

  /** As after half a transfer, only an operator can say which clearing bitstream the socket needs. */
  private awaitOperator(): void {
    this.machine = vsm.shutDownNow({ ...this.machine, error: SocketError.UNKNOWN });
    const cause = `Socket ${this.name} may hold a module whose clearing bitstream is not at hand.`;
    this.report(new ReconfdError('wrong-state', `${cause} Say what it holds with Restart with Status.`));
  }

  private firstMachine(loaded: LoadedModule | undefined, running: boolean): vsm.Machine {
    const { catalogue, record } = this.services;
    const options = optionsOf(catalogue, this.name);
    const tables = record.tables(this.name, this.modules.signature) ?? this.modules.tables();
    const settings = running ? { ...options, skipStartupAfterReset: true, startInShutdown: false } : options;
    const machine = vsm.powerOn(settings, tables, loaded && this.modules.numberOf(loaded.build.module));
    return { ...machine, held: record.held(this.name) ?? machine.held };
  }

  private renumber(): void {
    this.machine = this.modules.renumber(this.machine, this.loaded?.build);
  }

  private countAsEmpty(): void {
    this.loadedModule = undefined;
    this.machine = { ...vsm.rest(this.machine, undefined), held: undefined };
  }

  /** Notes the loaded module, for a daemon that restarts. */
  private remember(): Promise<void> {
    const { loaded, machine } = this;
    const recorded = loaded ? { ...loaded, module: loaded.build.module } : null;
    const uncleared = machine.options.clearing && machine.error !== SocketError.NONE;
    return this.services.record.setModule(this.name, recorded, uncleared);
  }

  /** Unbinds Linux's drivers while their devices still answer, and notes that the module is going. */
  private async withdraw(uncleared = this.machine.options.clearing): Promise<void> {
    await this.services.overlays?.remove(this.name);
    await this.services.record.setModule(this.name, null, uncleared);
  }

  /** Tells Linux of the running module's devices. */
  private async applyOverlay(): Promise<void> {
    const { loaded, name } = this;
    if (!loaded?.overlay) return;
    await this.services.overlays?.apply(name, loaded.overlay).catch((error: unknown) => {
      const outcome = `${loaded.build.module} is running in ${name}, but without its overlay.`;
      throw reworded(error, (message) => `${outcome} ${message}`);
    });
  }

  private driveWires(): Promise<void> {
    return this.wiring.drive(levelsFor(this.machine, this.frozen)).finally(() => this.changed());
  }

  private changed(): void {
    this.services.changed(this.name);
    this.turns.wake();
  }

  /** Shows an error in the socket's state, and as an event. */
  private report(error: ReconfdError): ReconfdError {
    this.error = error;
    this.services.changed(this.name);
    announceError(this.services, this, error);
    return error;
  }

  private stopwatch(phase: string): Stopwatch {
    return new Stopwatch(this.services.clock, phase);
  }
}
