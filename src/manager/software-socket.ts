import { isDeepStrictEqual } from 'node:util';
import { type Build, buildsOf } from '../board/references.js';
import { Mutex } from '../device/mutex.js';
import type { SocketWires } from '../device/wires.js';
import { ReconfdError } from '../errors.js';
import { applyCommand, checkShutdown } from '../socket/commands.js';
import { begin, isShutDown, powerOn, rest } from '../socket/machine.js';
import { Control, SocketError, State } from '../socket/status.js';
import { LiveSocket } from './live-socket.js';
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
  withdraw,
} from './socket.js';
import { followTables, optionsOf, tablesOf } from './software-tables.js';
import { Stopwatch } from './stopwatch.js';

/** A socket whose virtual socket manager is reconfd itself. Its changes run one after another. */
export class SoftwareSocket implements Socket {
  private readonly live: LiveSocket;
  private readonly turns = new Mutex();
  private jobs = 0;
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
    this.live = new LiveSocket(name, machine, wires, services);
  }

  get resident(): Resident | undefined {
    return this.live.resident;
  }

  get inUse(): boolean {
    return this.jobs > 0 || this.live.machine.state !== State.EMPTY;
  }

  get reachable(): boolean {
    return this.live.reachable;
  }

  view(): SocketView {
    return this.live.view();
  }

  load(module: string): Promise<ChangeResult> {
    const watch = new Stopwatch('queue');
    return this.turn(async () => {
      this.services.catalogue.build(this.name, module);
      this.adoptCatalogue();
      this.requireActive();
      return this.change(this.numberOf(module), watch);
    });
  }

  unload(module?: string): Promise<ChangeResult> {
    const watch = new Stopwatch('queue');
    return this.turn(async () => {
      const held = this.resident?.build.module;
      if (module !== undefined && held !== undefined && held !== module) {
        throw new ReconfdError('wrong-state', `Socket ${this.name} holds ${held}, not ${module}.`);
      }
      this.requireActive();
      return this.change(undefined, watch);
    });
  }

  start(resident: Resident | undefined, reason: StartReason): Promise<void> {
    const { live } = this;
    return this.untilHandshake(
      this.turn(async () => {
        this.adoptCatalogue();
        if (!resident) await withdraw(this.services, this.name);
        const options = optionsOf(this.services.catalogue, this.name);
        const module = resident && this.numberOf(resident.build.module);
        const tables =
          reason === 'power-on' ? tablesOf(this.services.catalogue, this.name, this.builds) : live.machine.tables;
        const skip = reason === 'adopted' || options.skipStartupAfterReset;
        live.machine = { ...powerOn({ ...options, skipStartupAfterReset: skip }, tables, module), options };
        Object.assign(live, { resident, error: undefined, stopped: false });
        live.wiring.forget();
        await this.finish(new Sequence(live, new Stopwatch('startup'), () => resident!));
        if (reason === 'power-on') await announce(this.services, this.name, resident);
      }),
    );
  }

  refresh(): void {
    void this.turn(async () => this.adoptCatalogue());
  }

  async stop(): Promise<void> {
    this.live.stopped = true;
    this.live.wake();
    await this.turns.run(async () => undefined);
  }

  async evict(): Promise<void> {
    await withdraw(this.services, this.name);
    this.live.resident = undefined;
    this.live.machine = { ...rest(this.live.machine, undefined), held: undefined };
    await this.live.sync();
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

  private numberOf(module: string): number {
    return this.builds.findIndex((build) => build.module === module);
  }

  private turn<T>(work: () => Promise<T>): Promise<T> {
    this.jobs++;
    return this.turns.run(async () => {
      try {
        return await work();
      } finally {
        this.jobs--;
        this.live.machine = checkShutdown(this.live.machine);
        this.services.changed(this.name);
        this.live.wake();
      }
    });
  }

  /** Waits for `work`, but not through a software handshake: whoever must answer that may be the one waiting. */
  private async untilHandshake(work: Promise<unknown>): Promise<void> {
    let done = false;
    const finished = work.finally(() => {
      done = true;
      this.live.wake();
    });
    finished.catch(() => undefined);
    while (!done) {
      const { state } = this.live.machine;
      if (state === State.SW_SHUTDOWN || state === State.SW_STARTUP) return;
      await this.live.nextChange();
    }
    await finished;
  }

  /** An explicit load or unload restarts a manager that an error shut down, unless only an operator can know how. */
  private requireActive(): void {
    const { live } = this;
    if (live.stopped)
      throw new ReconfdError('busy', `Socket ${this.name} is stopped: the daemon or the static design is changing.`);
    if (!isShutDown(live.machine)) return;
    if (live.machine.error === SocketError.NONE || live.machine.options.clearing) {
      const mend =
        live.machine.error === SocketError.NONE ? 'Restart it' : 'Say what it holds with Restart with Status';
      throw new ReconfdError(
        'wrong-state',
        `The manager of socket ${this.name} is shut down. ${mend} ("reconfd control").`,
      );
    }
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
    await this.finish(sequence);
    await announce(services, name, live.resident);
    const { words, verified } = sequence;
    const result = { socket: name, module: this.resident?.build.module ?? null, words, verified };
    return { ...result, staticDesign: 'unverified', ...watch.read(), status: live.status };
  }

  private async finish(sequence: Sequence): Promise<void> {
    const { live, services, name: socket } = this;
    await sequence.run().catch((error: ReconfdError) => {
      services.emit({ type: 'error', socket, code: error.code, message: error.message, status: live.status });
      throw error;
    });
  }
}
