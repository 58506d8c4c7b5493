import { Mutex } from '../../device/mutex.js';
import type { SocketWires } from '../../device/wires.js';
import { reworded } from '../../errors.js';
import { controlOf, isShutDown, type Machine, outputsOf } from '../../socket/machine.js';
import { State } from '../../socket/status.js';

const SIGNALS = ['shutdownRequest', 'decouple', 'reset', 'clock'] as const;
type Signal = (typeof SIGNALS)[number];

type Levels = Readonly<Record<Signal, boolean>>;

const CLOCK_STOPPED: readonly State[] = [State.EMPTY, State.CLEARING, State.LOADING];

/** The levels that the wires should have. A `frozen` module is isolated and has no clock. */
export function levelsFor(machine: Machine, frozen: boolean): Levels {
  const outputs = outputsOf(machine);
  // Under User Control a coupled socket must have a clock, or its first bus access would hang.
  const stopClock = CLOCK_STOPPED.includes(machine.state) && (outputs.decouple || !isShutDown(machine));
  return { ...outputs, decouple: outputs.decouple || frozen, clock: !stopClock && !frozen };
}

/** Drives one socket's wires in a safe order, and only those that change. */
export class Wiring {
  private readonly mutex = new Mutex();
  /** A wire is missing here while it is changing, or if driving it failed. */
  private readonly levels = new Map<Signal, boolean>();

  constructor(private readonly wires: SocketWires) {}

  get decoupled(): boolean {
    return this.levels.get('decouple') === true;
  }

  get isolated(): boolean {
    return this.decoupled && this.levels.get('clock') === false;
  }

  has(signal: Signal): boolean {
    return this.wires[signal] !== undefined;
  }

  acknowledge(): Promise<boolean> | undefined {
    return this.wires.acknowledge?.get();
  }

  /** Whether the module would answer a bus access: the machine lets it run, and the wires have followed. */
  reaches(machine: Machine): boolean {
    const { decouple, shutdownRequest, reset } = outputsOf(machine);
    const inReset = controlOf(machine).reset === (reset ? 'high' : 'low');
    const running = machine.state === State.FULL || machine.state === State.SW_SHUTDOWN;
    const coupled = this.levels.get('decouple') === false && this.levels.get('shutdownRequest') === false;
    return running && !decouple && !shutdownRequest && !inReset && coupled && this.levels.get('reset') === reset;
  }

  /** A new static design has put every wire back to its default. */
  forget(): void {
    this.levels.clear();
  }

  expect(wanted: Levels): void {
    for (const signal of SIGNALS) this.wires[signal]?.expect?.(wanted[signal]);
  }

  /** No wire changes while `work` runs. */
  whileSteady<T>(work: () => Promise<T>): Promise<T> {
    return this.mutex.run(work);
  }

  /** The clock stops only behind a closed decoupler, and runs again before that opens. */
  drive(wanted: Levels): Promise<void> {
    const order: readonly Signal[] = wanted.decouple ? SIGNALS : ['clock', 'decouple', 'reset', 'shutdownRequest'];
    return this.mutex.run(async () => {
      for (const signal of order) {
        if (this.levels.get(signal) === wanted[signal]) continue;
        this.levels.delete(signal);
        await this.wires[signal]?.set(wanted[signal]).catch((error: unknown) => {
          throw reworded(error, (message) => `The ${signal} wire failed. ${message}`);
        });
        this.levels.set(signal, wanted[signal]);
      }
    });
  }
}
