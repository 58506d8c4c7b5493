import type { SocketWires } from '../device/wires.js';
import type { ReconfdError } from '../errors.js';
import { controlOf, isShutDown, type Machine, outputsOf, statusOf } from '../socket/machine.js';
import { State, stateName } from '../socket/status.js';
import type { Resident, Services, SocketView } from './socket.js';
import { Wiring } from './wiring.js';

const CLOCK_STOPPED: readonly State[] = [State.EMPTY, State.CLEARING, State.LOADING];

/** A socket's state machine, joined to its wires and to whoever waits for it to change. */
export class LiveSocket {
  readonly wiring: Wiring;
  resident: Resident | undefined;
  error: ReconfdError | undefined;
  stopped = true;
  private waiters: (() => void)[] = [];

  constructor(
    readonly name: string,
    public machine: Machine,
    wires: SocketWires,
    readonly services: Services,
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
    return (machine.state === State.FULL || machine.state === State.SW_SHUTDOWN) && !held && wired && !this.stopped;
  }

  view(): SocketView {
    const { status, error } = this;
    return {
      state: stateName(status),
      module: this.resident?.build.module ?? null,
      task: null,
      status,
      decoupled: this.wiring.wires.decouple !== undefined && this.wiring.level('decouple') === true,
      error: error ? { code: error.code, message: error.message } : null,
    };
  }

  /** Makes the wires follow the machine, then tells everyone. */
  async sync(): Promise<void> {
    const outputs = outputsOf(this.machine);
    // Under User Control a coupled socket must have a clock, or its first bus access would hang.
    const stopClock = CLOCK_STOPPED.includes(this.machine.state) && (outputs.decouple || !isShutDown(this.machine));
    try {
      await this.wiring.drive({ ...outputs, clock: !stopClock });
    } finally {
      this.services.changed(this.name);
      this.wake();
    }
  }

  wake(): void {
    for (const waiter of this.waiters.splice(0)) waiter();
  }

  nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }
}
