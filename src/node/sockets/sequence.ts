// Does what each state of the socket machine asks for, from the moment a change begins until the socket is at rest.
import { setTimeout as sleep } from 'node:timers/promises';
import { asReconfdError, ReconfdError, reworded } from '../../errors.js';
import { checkAcknowledge, controlOf, fail, isIdle, resetDone, transferred } from '../../socket/machine.js';
import { SocketError, State } from '../../socket/status.js';
import type { LiveSocket } from './live-socket.js';
import { type ChangeResult, type LoadedModule, remember } from './socket.js';
import type { Stopwatch } from './stopwatch.js';

/** A reset's length is a minimum, so it is timed for the slowest clock that a socket is likely to have. */
const SLOWEST_CLOCK_KHZ = 1000;
const LONGEST_POLL_MS = 20;

/** Finds what a transfer state must send. It throws `Unfetchable` if the tables lead nowhere. */
export type Fetch = (state: typeof State.CLEARING | typeof State.LOADING) => LoadedModule;

export class Unfetchable extends ReconfdError {
  constructor(
    readonly socketError: number,
    message: string,
  ) {
    super('bad-board', message);
  }
}

export class Sequence {
  words = 0;
  verified: ChangeResult['verified'] = 'nothing-sent';
  private errorCode: number = SocketError.UNKNOWN;

  constructor(
    private readonly live: LiveSocket,
    private readonly watch: Stopwatch,
    private readonly fetch: Fetch,
  ) {}

  /** If anything fails, the socket is left empty and decoupled, and the error says so. */
  async run(): Promise<void> {
    const { live } = this;
    try {
      for (;;) {
        const { state } = live.machine;
        if (state === State.EMPTY || state === State.LOADING) live.loaded = undefined;
        this.watch.enter(
          ['decouple', 'shutdown', 'shutdown', 'decouple', 'decouple', 'startup', 'reset', 'couple'][state]!,
        );
        // From the next change of the wires on, the module may be at work. A daemon that restarts must know.
        if (state === State.FULL) await remember(live.services, live.name, live.loaded);
        await live.sync();
        // Proceed may have come while the wires were changing.
        if (live.machine.state !== state) continue;
        if (isIdle(live.machine)) return;
        await this.perform(state);
      }
    } catch (error) {
      throw await this.abandon(error);
    }
  }

  private async perform(state: State): Promise<void> {
    const { live } = this;
    if (state === State.CLEARING || state === State.LOADING) {
      const loaded = this.fetch(state);
      const present = loaded.task !== undefined && live.ready?.image === loaded.image;
      live.spoil();
      if (!present) await this.send(loaded, state === State.CLEARING);
      live.loaded = state === State.LOADING ? loaded : undefined;
      live.machine = transferred(live.machine);
    } else if (state === State.RM_RESET) {
      await this.hold(controlOf(live.machine).resetClocks / SLOWEST_CLOCK_KHZ);
      live.machine = resetDone(live.machine);
    } else {
      await this.handshake(state);
    }
  }

  private async hold(ms: number): Promise<void> {
    for (const end = performance.now() + ms; performance.now() < end; ) await sleep(1);
  }

  private async send({ image: partial, clearing, restored, epilogue }: LoadedModule, clear: boolean): Promise<void> {
    const image = clear ? clearing! : partial;
    this.watch.enter('queue');
    this.errorCode = SocketError.BS;
    await this.live.services.loader.withPort(async (session) => {
      this.verified = await session.load(image, this.watch, { compare: !clear, restored });
      if (epilogue && !clear) await session.send(epilogue);
    });
    this.errorCode = SocketError.UNKNOWN;
    this.words += image.stream.words.length;
  }

  private async handshake(state: State): Promise<void> {
    const { live } = this;
    const { services, name: socket } = live;
    const step =
      { [State.SW_SHUTDOWN]: 'sw-shutdown', [State.SW_STARTUP]: 'sw-startup' }[state as number] ?? 'hw-shutdown';
    const details = { socket, step, module: live.loaded?.build.module ?? null };
    const limitMs = services.catalogue.board.sockets.get(socket)?.handshakeTimeoutMs;
    const overdue =
      limitMs && setTimeout(() => services.emit({ type: 'handshake-overdue', ...details, waitedMs: limitMs }), limitMs);
    if (state !== State.HW_SHUTDOWN) services.emit({ type: 'handshake', ...details });
    try {
      for (let pause = 1; live.machine.state === state; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
        if (live.stopped) throw new ReconfdError('wrong-state', `The ${step} handshake was abandoned.`);
        if (state !== State.HW_SHUTDOWN) await live.nextChange();
        else if (!(await this.acknowledged())) await sleep(pause);
      }
    } finally {
      clearTimeout(overdue);
    }
  }

  /** A socket with no acknowledge wire behaves as if it were tied high. */
  private async acknowledged(): Promise<boolean> {
    const { live } = this;
    const acknowledge = (await live.wiring.wires.acknowledge?.get()) ?? true;
    if (acknowledge) live.machine = { ...checkAcknowledge({ ...live.machine, acknowledge }), acknowledge: false };
    return acknowledge;
  }

  private async abandon(cause: unknown): Promise<ReconfdError> {
    const { live } = this;
    const code = cause instanceof Unfetchable ? cause.socketError : this.errorCode;
    // A failure at the last step, coupling, must empty the socket too, so it is not left to count as idle.
    live.machine = fail({ ...live.machine, state: State.LOADING }, code);
    live.loaded = undefined;
    live.error = asReconfdError(cause);
    await remember(live.services, live.name, undefined);
    await live.sync().catch(() => undefined);
    const outcome = live.view().decoupled ? 'is empty and stays decoupled' : 'counts as empty, and is not decoupled';
    return live.report(reworded(cause, (message) => `${message} Socket ${live.name} ${outcome}.`));
  }
}
