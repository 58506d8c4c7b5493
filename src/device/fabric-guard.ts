// Keeps every driver off the fabric once another program has configured it. An access that the other design does not
// answer freezes the processor, and a partial for another design can damage the FPGA.
import { ReconfdError } from '../errors.js';
import type { Wire } from './register-wires.js';
import type { Bus } from './wires.js';

const POLL_MS = 250;

/** What the kernel shows of the FPGA's configuration. The mark is a setting that every full load must change. */
export interface LoadEvidence {
  /** What to do after another program's load, if that is not to load or adopt the static design. */
  readonly mend?: string;
  /** What shows that the FPGA is blank. With `usedBefore`, signs that a failed partial also leaves do not count. */
  blank(usedBefore: boolean): Promise<string | undefined>;
  isMarked(): boolean;
  /** Does nothing if there is no such setting, or this user may not change it. */
  mark(): Promise<void>;
  /** What shows that another program has begun a full load. Without a mark, only one that is under way shows. */
  foreignLoad(marked: boolean): string | undefined;
  /** Calls `written` when the setting is written, until the function that it returns is called. */
  watch(written: () => void): () => void;
}

export const NO_EVIDENCE: LoadEvidence = {
  blank: async () => undefined,
  isMarked: () => false,
  mark: async () => undefined,
  foreignLoad: () => undefined,
  watch: () => () => undefined,
};

export class FabricGuard {
  /** Says that another program has made a full load, and what showed it. It stays until `stop`. */
  foreignLoad: string | undefined;
  private watching: { marked: boolean; lost: (cause: string) => void; end: () => void } | undefined;
  private readonly releases: (() => void)[] = [];

  constructor(readonly evidence: LoadEvidence) {}

  /** Takes the design in the FPGA as ours from now on. `lost` is called once, when it no longer is. */
  start(marked: boolean, lost: (cause: string) => void): void {
    this.stop();
    const timer = setInterval(() => this.look(), POLL_MS).unref();
    const unwatch = marked ? this.evidence.watch(() => this.look()) : undefined;
    const end = (): void => {
      clearInterval(timer);
      unwatch?.();
    };
    this.watching = { marked, lost, end };
  }

  /** Ahead of our own full load, and at the end. */
  stop(): void {
    this.watching?.end();
    this.watching = undefined;
    this.foreignLoad = undefined;
  }

  /** For a driver that must break off a run of accesses. */
  onLoss(release: () => void): void {
    this.releases.push(release);
  }

  findForeignLoad(marked: boolean): string | undefined {
    const evidence = this.evidence.foreignLoad(marked);
    return evidence && `Another program has configured the FPGA: ${evidence}.`;
  }

  look(): void {
    const { watching } = this;
    if (!watching || this.foreignLoad !== undefined) return;
    this.foreignLoad = this.findForeignLoad(watching.marked);
    if (this.foreignLoad === undefined) return;
    for (const release of this.releases) release();
    watching.lost(this.foreignLoad);
  }

  require(): void {
    this.look();
    if (this.foreignLoad !== undefined) throw new ReconfdError('wrong-state', this.foreignLoad);
  }

  guardBus(bus: Bus): Bus {
    return {
      window: (base, size) => {
        const registers = bus.window(base, size);
        return {
          size,
          read: (offset) => this.checked(() => registers.read(offset)),
          write: (offset, value) => this.checked(() => registers.write(offset, value)),
        };
      },
    };
  }

  guardWire(wire: Wire): Wire {
    return { get: () => this.checked(() => wire.get()), set: (active) => this.checked(() => wire.set(active)) };
  }

  private async checked<T>(access: () => Promise<T>): Promise<T> {
    this.require();
    return access();
  }
}
