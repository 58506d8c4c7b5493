import { mayUseRam } from '../../bitstream/frames/lut-ram.js';

import { asReconfdError, messageOf, ReconfdError } from '../../errors.js';

import { isShutDown } from '../../socket/machine.js';
import { SocketError, State } from '../../socket/status.js';
import type { Changer } from './changer.js';
import { requireChangeable, requireHolding, requireIsolated, requireRunning, requireUnobstructed } from './guards.js';
import type { LiveSocket } from './live-socket.js';
import { applyOverlay, type LoadedModule, remember } from './socket.js';
import { Stopwatch } from './stopwatch.js';

/** A capture broke off, and could not be ended either. The socket's logic may still be shut down. */
export class Unreleased extends ReconfdError {
  constructor(socket: string, cause: unknown) {
    const outcome = `The module in ${socket} is kept stopped, with its state, until a pause or a restart gets through`;
    super(asReconfdError(cause).code, `${messageOf(cause)} ${outcome}.`);
  }
}

/** A socket as a place for tasks. */
export class Seat {
  readonly name: string;
  private readonly declared: Seat[] = [];

  constructor(
    private readonly live: LiveSocket,
    private readonly changer: Changer,
  ) {
    this.name = live.name;
  }

  get loaded(): LoadedModule | undefined {
    return this.live.loaded;
  }

  /** What it holds the frames of, while it is empty. */
  get ready(): LoadedModule | undefined {
    return this.live.ready;
  }

  /** The seats that share columns with this one. */
  get rivals(): Seat[] {
    return this.declared.filter(({ live }) => this.live.overlaps(live));
  }

  addRival(seat: Seat): void {
    this.declared.push(seat);
    this.live.rivals.push(seat.live);
  }

  /** Whether a task could be loaded now, if nothing were in the way. */
  get open(): boolean {
    const { machine, stopped, jobs } = this.live;
    const halted = isShutDown(machine) && (machine.error === SocketError.NONE || machine.options.clearing);
    return !stopped && !halted && jobs === 0;
  }

  get hasClockGate(): boolean {
    return this.live.wiring.wires.clock !== undefined;
  }

  /** While it is kept for a task, triggers wait and loads by hand are refused. */
  reserve(reserved: boolean): void {
    if (this.live.reserved === reserved) return;
    this.live.reserved = reserved;
    if (!reserved) for (const socket of [this.live, ...this.live.rivals]) socket.afterTurn();
  }

  /** Whether `work` has ended, or else has come to wait for Proceed. */
  async untilHandshake(work: Promise<unknown>): Promise<boolean> {
    await this.live.untilHandshake(work);
    return this.live.machine.state !== State.SW_SHUTDOWN && this.live.machine.state !== State.SW_STARTUP;
  }

  /** Loads a task's image, unless the socket has come to hold something other than `replacing`. */
  run(loaded: LoadedModule, replacing: LoadedModule | undefined): Promise<unknown> {
    const { live, name } = this;
    return live.turn(async () => {
      requireRunning(name, live.stopped);
      requireHolding(name, live.loaded, replacing ?? null);
      requireChangeable(name, live.status, live.machine.options.clearing);
      this.changer.adoptCatalogue();
      return this.changer.to(loaded, new Stopwatch('check'));
    });
  }

  /**
   * Isolates the module and stops its clock for `save`, and then empties the socket. There is no shutdown handshake,
   * since the module is to go on from where it is. If `save` fails, it goes on at once.
   */
  suspend(save: () => Promise<void>): Promise<void> {
    const { live, name } = this;
    const { services } = live;
    return live.turn(async () => {
      requireRunning(name, live.stopped);
      await services.record.beginCapture(name);
      try {
        await services.overlays?.remove(name);
        live.frozen = true;
        await live.sync();
        await save();
      } catch (error) {
        if (error instanceof Unreleased) throw live.report(error);
        live.frozen = false;
        await live.sync();
        await remember(services, name, live.loaded);
        await applyOverlay(services, name, live.loaded);
        throw error;
      }
      await this.empty();
    });
  }

  /** Writes an image into the empty socket, which stays isolated and has no clock. */
  preload(loaded: LoadedModule): Promise<void> {
    const { live, name } = this;
    return live.turn(async () => {
      requireRunning(name, live.stopped);
      requireHolding(name, live.loaded, null);
      requireUnobstructed(name, live.obstacle(true));
      live.spoil();
      live.wiring.forget();
      await live.sync();
      requireIsolated(name, live.wiring.level('decouple') === true && live.wiring.level('clock') === false);
      const watch = new Stopwatch('queue');
      await live.services.loader.withPort((session) => session.load(loaded.image, watch));
      live.ready = loaded;
      live.services.emit({
        type: 'prefetched',
        socket: name,
        module: loaded.build.module,
        totalMs: watch.read().totalMs,
      });
    });
  }

  /** Removes a module that is no task, for the sake of a socket that overlaps this one. */
  vacate(): Promise<unknown> {
    const { live, name } = this;
    return live.turn(async () => {
      requireRunning(name, live.stopped);
      return this.changer.to(undefined, new Stopwatch('shutdown'));
    });
  }

  /** Removes a task that has ended, with its module's own shutdown. */
  release(task: string): Promise<void> {
    const { live } = this;
    return live.turn(async () => {
      const { loaded } = live;
      if (live.stopped || live.machine.state !== State.FULL || loaded?.task?.id !== task) return;
      const captured = live.frozen;
      await this.empty();
      const resets = loaded.build.spec.reusable && live.wiring.wires.reset !== undefined && !loaded.clearing;
      const pristine = !captured && !loaded.restored && !loaded.outdated && !live.error;
      if (resets && pristine && !mayUseRam(loaded.image.frames)) live.ready = loaded;
    });
  }

  /** The task is safe by now, and the socket shows any error itself. */
  private async empty(): Promise<void> {
    await this.changer
      .to(undefined, new Stopwatch('shutdown'))
      .catch((error: Error) => this.live.services.log.error({ socket: this.name }, error.message));
  }
}
