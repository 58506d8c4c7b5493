import type { Icap } from '../../src/simulator/icap.js';

export interface Peripheral {
  read(offset: number): number;
  write(offset: number, value: number): void;
}

export interface HwicapOptions {
  lite?: boolean;
  megabytesPerSecond?: number;
  /** Whether the ICAP, and not the PCAP, has the engine. */
  connected?: () => boolean;
}

const READ_DEPTH = 128;

/** The AXI HWICAP's registers, with the traps of the real one. */
export class HwicapModel implements Peripheral {
  /** Words lost to a full FIFO, or read from an empty one. */
  lost = 0;
  private writeFifo: number[] = [];
  private readFifo: number[] = [];
  private control = 0;
  private size = 0;
  private toRead = 0;
  private busyUntil = 0;
  private pollsUntilStarted = 3;
  private firstRead = true;
  private readonly depth: number;

  constructor(
    private readonly icap: Icap,
    private readonly options: HwicapOptions = {},
  ) {
    this.depth = options.lite ? 1 : 63;
  }

  /** The static design has been loaded again. */
  restart(): void {
    this.firstRead = true;
    this.pollsUntilStarted = 3;
  }

  read(offset: number): number {
    if (offset === 0x104) {
      if (this.readFifo.length === 0) this.lost++;
      return this.readFifo.shift() ?? 0;
    }
    this.run();
    if (offset === 0x10c) return this.control;
    if (offset === 0x110)
      return (this.control & 3 ? 0 : 1) | (--this.pollsUntilStarted < 0 && this.icap.engine.endOfStartup ? 4 : 0);
    // A lite core has no FIFO to report on, and its vacancy means nothing.
    if (offset === 0x114) return this.options.lite ? 63 : this.depth - this.writeFifo.length;
    return offset === 0x118 ? this.readFifo.length : 0;
  }

  write(offset: number, value: number): void {
    if (offset === 0x100) {
      if (this.writeFifo.length < this.depth) this.writeFifo.push(value);
      else this.lost++;
    }
    if (offset === 0x108) this.size = value & 0xfff;
    if (offset !== 0x10c) return;
    this.control = value & ~16;
    const { megabytesPerSecond } = this.options;
    if (value & 1 && megabytesPerSecond)
      this.busyUntil = performance.now() + (this.writeFifo.length * 4) / (megabytesPerSecond * 1000);
    if (value & 2) this.toRead = this.size;
    if (value & 16 && this.connected) this.icap.abort();
    if (value & 12) [this.writeFifo, this.readFifo, this.toRead] = [[], [], 0];
  }

  private get connected(): boolean {
    return this.options.connected?.() ?? true;
  }

  private run(): void {
    if (this.control & 1 && performance.now() >= this.busyUntil) {
      this.writeFifo.splice(0, this.connected ? this.icap.write(Uint32Array.from(this.writeFifo)) : this.depth);
      if (this.writeFifo.length === 0) this.control &= ~1;
    }
    if (this.control & 2) {
      const wanted = Math.min(this.toRead, READ_DEPTH - this.readFifo.length);
      const words = this.connected ? this.icap.read(wanted) : new Uint32Array(wanted).fill(0xffffffff);
      this.readFifo.push(...(this.firstRead ? words.fill(0) : words));
      this.toRead -= words.length;
      if (this.toRead > 0) return;
      this.control &= ~2;
      this.firstRead = false;
    }
  }
}
