import { Mutex } from '../../device/mutex.js';
import type { SocketWires } from '../../device/wires.js';
import { reworded } from '../../errors.js';

const SIGNALS = ['shutdownRequest', 'decouple', 'reset', 'clock'] as const;
type Signal = (typeof SIGNALS)[number];

export type Levels = Readonly<Record<Signal, boolean>>;

/** Drives one socket's wires in a safe order, and only those that change. */
export class Wiring {
  private readonly mutex = new Mutex();
  /** A wire is missing here while its level is unknown. */
  private readonly levels = new Map<Signal, boolean>();

  constructor(readonly wires: SocketWires) {}

  /** Undefined while the wire is changing, or if driving it failed. */
  level(signal: Signal): boolean | undefined {
    return this.levels.get(signal);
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
