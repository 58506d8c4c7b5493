// The Zynq's device configuration interface, from Linux's zynq-fpga.c.
import type { Icap } from '../../../src/simulator/icap.js';

const CTRL = 0x00;
const INT_STS = 0x0c;
const INT_MASK = 0x10;
const STATUS = 0x14;
const DMA_SRC_ADDR = 0x18;
const DMA_SRC_LEN = 0x20;
const DMA_DEST_LEN = 0x24;

const PCFG_PROG_B = 1 << 30;
const PCAP_PR = 1 << 27;
const PCAP_MODE = 1 << 26;

const AXI_RERR_INT = 1 << 20;
const DMA_DONE_INT = 1 << 13;
const D_P_DONE_INT = 1 << 12;
const PCFG_DONE_INT = 1 << 2;

const DMA_CMD_Q_E = 1 << 30;
const PCFG_INIT = 1 << 4;

interface Surroundings {
  /** The port in front of the configuration engine. */
  port: Icap;
  readMemory(address: number, words: number): Uint32Array;
  /** PROG_B has fallen. */
  erase(): void;
  isDone(): boolean;
}

export class Devcfg {
  /** Words that the DMA has sent to the engine. */
  wordsSent = 0;
  private readonly registers = new Map([
    // As the boot ROM leaves it.
    [CTRL, 0x4e00e07f],
    [INT_MASK, 0xffffffff],
  ]);
  private wordsUntilError = Number.POSITIVE_INFINITY;

  constructor(private readonly surroundings: Surroundings) {}

  /** Which port reaches the configuration engine. */
  get owner() {
    if (!(this.read(CTRL) & PCAP_MODE)) return 'jtag';
    return this.read(CTRL) & PCAP_PR ? 'pcap' : 'icap';
  }

  get interrupt() {
    return (this.read(INT_STS) & ~this.read(INT_MASK)) !== 0;
  }

  /** The DMA meets an AXI read error once, after this many more words. */
  failAfter(words: number) {
    this.wordsUntilError = words;
  }

  read(offset: number): number {
    const stored = this.registers.get(offset) ?? 0;
    // A transfer ends at once, so the queue is always empty.
    if (offset === STATUS) return DMA_CMD_Q_E | (this.read(CTRL) & PCFG_PROG_B ? PCFG_INIT : 0);
    // Linux clears this flag and then reads it to learn the FPGA's state, so it cannot be cleared while DONE is high.
    if (offset === INT_STS && this.surroundings.isDone()) return stored | PCFG_DONE_INT;
    return stored;
  }

  write(offset: number, value: number) {
    const before = this.registers.get(offset) ?? 0;
    this.registers.set(offset, offset === INT_STS ? before & ~value : value);
    if (offset === CTRL && before & PCFG_PROG_B && !(value & PCFG_PROG_B)) this.surroundings.erase();
    // The last of the four DMA registers queues the command.
    if (offset === DMA_DEST_LEN) this.transfer();
  }

  private transfer() {
    if (this.read(DMA_DEST_LEN) > 0) throw new Error('The devcfg model cannot read back, and Linux never asks it to.');
    // An error halts the DMA until its flag is cleared.
    if (this.read(INT_STS) & AXI_RERR_INT) return;

    const source = this.read(DMA_SRC_ADDR);
    const length = Math.min(this.read(DMA_SRC_LEN), this.wordsUntilError);
    const words = this.surroundings.readMemory(source - (source % 4), length);
    if (this.owner === 'pcap') this.wordsSent += this.surroundings.port.write(words);

    this.wordsUntilError -= length;
    if (this.wordsUntilError === 0) {
      this.wordsUntilError = Number.POSITIVE_INFINITY;
      this.raise(AXI_RERR_INT);
      return;
    }
    // Low address bits of 01 mark the last command of a transfer, which also waits for the PCAP.
    this.raise(source % 4 === 1 ? DMA_DONE_INT | D_P_DONE_INT : DMA_DONE_INT);
  }

  private raise(flags: number) {
    this.registers.set(INT_STS, (this.registers.get(INT_STS) ?? 0) | flags);
  }
}
