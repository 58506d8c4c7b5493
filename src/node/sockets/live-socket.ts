import { overlaps } from '../../bitstream/parts/region.js';

import { Mutex } from '../../device/mutex.js';
import type { SocketWires } from '../../device/wires.js';
import type { ReconfdError } from '../../errors.js';
import { checkShutdown } from '../../socket/commands.js';
import { controlOf, isShutDown, type Machine, outputsOf, statusOf } from '../../socket/machine.js';
import { State, stateName } from '../../socket/status.js';
import type { Services } from '../services.js';
import type { LoadedModule, SocketView } from './socket.js';
import { type Levels, Wiring } from './wiring.js';

const CLOCK_STOPPED: readonly State[] = [State.EMPTY, State.CLEARING, State.LOADING];

/** A socket's state machine, joined to its wires and to whoever waits for it to change. */
export class LiveSocket {
  readonly wiring: Wiring;
  loaded: LoadedModule | undefined;
  error: ReconfdError | undefined;
  stopped = true;
  /** The module is isolated and has no clock, whatever the machine says, for its state to be saved. */
  frozen = false;
  /** The sockets that the board file lets overlap this one. */
  readonly rivals: LiveSocket[] = [];
  /** The image that an empty socket still has in its frames, ready to start with no load. */
  ready: LoadedModule | undefined;
  /** A module is on its way in. */
  filling = false;
  /** It is being kept for a task. */
  reserved = false;
  /** Turns that are running or waiting. */
  jobs = 0;
  private readonly turns = new Mutex();
  private waiters: (() => void)[] = [];

  constructor(
    readonly name: string,
    public machine: Machine,
    wires: SocketWires,
    readonly services: Services,
    readonly afterTurn: () => void,
  ) {
    this.wiring = new Wiring(wires);
  }

  get status(): number {
    return statusOf(this.machine);
  }

  get reachable(): boolean {
    const { machine, wiring } = this;
    const { decouple, shutdownRequest, reset } = outputsOf(machine);
    const polarity = controlOf(machine).reset;
    const held = decouple || shutdownRequest || (polarity !== 'no' && reset === (polarity === 'high'));
    const wired =
      wiring.level('decouple') === false &&
      wiring.level('shutdownRequest') === false &&
      wiring.level('reset') === reset;
    return (
      (machine.state === State.FULL || machine.state === State.SW_SHUTDOWN) &&
      !held &&
      wired &&
      !this.stopped &&
      !this.frozen
    );
  }

  overlaps(other: LiveSocket): boolean {
    const [ours, theirs] = [this, other].map(({ name }) => this.services.catalogue.regionOf(name));
    return !ours || !theirs || overlaps(ours, theirs);
  }

  /** An overlapping socket that is not both empty and isolated. Only for a task does one that is kept for it not count. */
  obstacle(forTask = false): LiveSocket | undefined {
    const vacant = ({ stopped, filling, machine, wiring }: LiveSocket): boolean =>
      !stopped && !filling && machine.state === State.EMPTY && wiring.level('decouple') === true;
    return this.rivals.find((other) => this.overlaps(other) && (!vacant(other) || (other.reserved && !forTask)));
  }

  /** Before anything is written to its frames, or let run in them. */
  spoil(): void {
    for (const socket of [this, ...this.rivals]) socket.ready = undefined;
  }

  view(): SocketView {
    const { status, error } = this;
    return {
      state: stateName(status),
      module: this.loaded?.build.module ?? null,
      task: this.loaded?.task?.id ?? null,
      status,
      decoupled: this.wiring.wires.decouple !== undefined && this.wiring.level('decouple') === true,
      error: error ? { code: error.code, message: error.message } : null,
    };
  }

  /** The levels that the wires should have for a machine. */
  levelsFor(machine: Machine): Levels {
    const outputs = outputsOf(machine);
    // Under User Control a coupled socket must have a clock, or its first bus access would hang.
    const stopClock = CLOCK_STOPPED.includes(machine.state) && (outputs.decouple || !isShutDown(machine));
    return { ...outputs, decouple: outputs.decouple || this.frozen, clock: !stopClock && !this.frozen };
  }

  /** Makes the wires follow the machine, then tells everyone. */
  async sync(): Promise<void> {
    try {
      await this.wiring.drive(this.levelsFor(this.machine));
    } finally {
      this.services.changed(this.name);
      this.wake();
    }
  }

  /** Runs `work` when all earlier work on the socket is done. A Shutdown command takes effect between two turns. */
  turn<T>(work: () => Promise<T>): Promise<T> {
    this.jobs++;
    return this.turns.run(async () => {
      try {
        this.machine = checkShutdown(this.machine);
        return await work();
      } finally {
        this.jobs--;
        this.machine = checkShutdown(this.machine);
        this.services.changed(this.name);
        this.wake();
        for (const socket of [this, ...this.rivals]) socket.afterTurn();
      }
    });
  }

  /** Waits for `work`, but not through a software handshake: whoever must answer that may be the one waiting. */
  async untilHandshake(work: Promise<unknown>): Promise<void> {
    let done = false;
    const finished = work.finally(() => {
      done = true;
      this.wake();
    });
    finished.catch(() => undefined);
    while (!done) {
      if (this.machine.state === State.SW_SHUTDOWN || this.machine.state === State.SW_STARTUP) return;
      await this.nextChange();
    }
    await finished;
  }

  /** Shows an error in the socket's state, and as an event. */
  report(error: ReconfdError): ReconfdError {
    this.error = error;
    this.services.changed(this.name);
    this.services.emit({
      type: 'error',
      socket: this.name,
      code: error.code,
      message: error.message,
      status: this.status,
    });
    return error;
  }

  wake(): void {
    for (const waiter of this.waiters.splice(0)) waiter();
  }

  nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }
}
