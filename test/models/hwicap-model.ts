import type { Icap } from '../../src/simulator/icap.js';

export interface Peripheral {
  read(offset: number): number;
  write(offset: number, value: number): void;
}

export interface HwicapOptions {
  lite?: boolean;
  /** C_READ_FIFO_DEPTH. */
  readDepth?: 128 | 256;
  /** Words that the ICAP skips each time it is deselected during a readback. No manual says that there are none. */
  skippedAtPause?: number;
  megabytesPerSecond?: number;
  /** Whether the ICAP, and not the PCAP, has the engine. */
  connected?: () => boolean;
}

/** What the ICAP drives when it has no data: ones, and its status byte. */
const IDLE_OUTPUT = 0xffffffd9;

/**
 * The registers of an AXI HWICAP v3.0 with C_OPERATION=0, from its VHDL (ipic_if and icap_statemachine). The ICAP is
 * taken to be far faster than software, as it is whenever the process is descheduled.
 */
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
  private readonly writeRoom: number;
  private readonly readDepth: number;

  constructor(
    private readonly icap: Icap,
    private readonly options: HwicapOptions = {},
  ) {
    this.writeRoom = options.lite ? 1 : 63;
    this.readDepth = options.readDepth ?? 128;
  }

  /** The static design has been loaded again. */
  restart(): void {
    this.firstRead = true;
    this.pollsUntilStarted = 3;
  }

  read(offset: number): number {
    if (offset === 0x104) return this.popReadFifo();
    this.emptyWriteFifo();
    if (offset === 0x108) return this.toRead;
    if (offset === 0x10c) return this.control;
    if (offset === 0x110)
      return (this.control & 3 ? 0 : 1) | (--this.pollsUntilStarted < 0 && this.icap.engine.endOfStartup ? 4 : 0);
    // A lite core has no FIFO to report on, and its vacancy means nothing.
    if (offset === 0x114) return this.options.lite ? 63 : this.writeRoom - this.writeFifo.length;
    return offset === 0x118 ? this.readFifo.length : 0;
  }

  write(offset: number, value: number): void {
    if (offset === 0x100) {
      if (this.writeFifo.length < this.writeRoom) this.writeFifo.push(value);
      else this.lost++;
    }
    if (offset === 0x108) this.size = value & 0xfff;
    if (offset !== 0x10c) return;
    this.control = value & ~16;
    const { megabytesPerSecond } = this.options;
    if (value & 1 && megabytesPerSecond)
      this.busyUntil = performance.now() + (this.writeFifo.length * 4) / (megabytesPerSecond * 1000);
    if (value & 2) {
      this.toRead = this.size;
      this.fillReadFifo();
    }
    if (value & 16 && this.connected) this.icap.abort();
    if (value & 28) [this.writeFifo, this.readFifo, this.toRead] = [[], [], 0];
  }

  private get connected(): boolean {
    return this.options.connected?.() ?? true;
  }

  private emptyWriteFifo(): void {
    if (!(this.control & 1) || performance.now() < this.busyUntil) return;
    this.writeFifo.splice(0, this.connected ? this.icap.write(Uint32Array.from(this.writeFifo)) : this.writeRoom);
    if (this.writeFifo.length === 0) this.control &= ~1;
  }

  private popReadFifo(): number {
    if (this.readFifo.length === 0) this.lost++;
    const word = this.readFifo.shift() ?? 0;
    if (this.toRead > 0 && this.readFifo.length <= this.readDepth / 2) this.fillReadFifo();
    return word;
  }

  /** The core stores a word each clock until its FIFO is four short of full, and goes on when it is half empty. */
  private fillReadFifo(): void {
    const count = Math.min(this.toRead, this.readDepth - 4 - this.readFifo.length);
    this.readFifo.push(...this.sample(count));
    this.toRead -= count;
    if (this.toRead > 0) {
      // The ICAP stays selected and its clock runs on, so the rest of the readback goes by.
      while (this.connected && this.icap.read(1).length > 0) this.lost++;
      return;
    }
    if (this.connected) this.lost += this.icap.read(this.options.skippedAtPause ?? 0).length;
    this.control &= ~2;
    this.firstRead = false;
  }

  /** ICAPE2 and ICAPE3 have no BUSY pin, so the core stores their output whether or not it is data. */
  private sample(count: number): Uint32Array {
    const words = new Uint32Array(count).fill(this.connected ? IDLE_OUTPUT : 0xffffffff);
    if (this.connected) words.set(this.icap.read(count));
    return this.firstRead ? words.fill(0) : words;
  }
}
