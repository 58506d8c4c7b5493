// The registers and FIFOs of the AXI HWICAP.
import { setTimeout } from 'node:timers/promises';
import { SMALLEST_READ_FIFO, safeReadWords } from '../../hwicap-reads.js';
import { pollUntil, settles, TimeSlice } from '../../poll.js';
import type { Mapping } from '../system.js';

const [WF, RF, SZ, CR, SR, WFV, RFO] = [0x100, 0x104, 0x108, 0x10c, 0x110, 0x114, 0x118];
export const HWICAP_SPAN = 0x11c;
const [CR_WRITE, CR_READ, CR_CLEAR_FIFOS, CR_RESET, CR_ABORT] = [1, 2, 4, 8, 16];
const [SR_DONE, SR_EOS] = [1, 4];
const WRITE_STALLED = "The HWICAP's write FIFO stalled, and did not empty";

export class HwicapCore {
  private readonly slice = new TimeSlice();

  /** A core built in lite mode has no write FIFO, and takes one word at a time. */
  constructor(
    private readonly registers: Mapping,
    private readonly lite: boolean,
    private readonly readFifo: number = SMALLEST_READ_FIFO,
  ) {}

  /** A failed partial leaves EOS low until the next load, so its absence is no error here. */
  async awaitStartup(): Promise<void> {
    await settles(() => (this.registers.read(SR) & SR_EOS) !== 0);
  }

  async reset(): Promise<void> {
    for (const pulse of [CR_RESET, CR_CLEAR_FIFOS]) {
      this.registers.write(CR, pulse);
      await setTimeout(1);
      this.registers.write(CR, 0);
    }
  }

  async abort(): Promise<void> {
    this.registers.write(CR, CR_ABORT);
    await settles(() => (this.registers.read(CR) & CR_ABORT) === 0);
    await this.reset();
  }

  async write(words: Uint32Array): Promise<void> {
    const { registers } = this;
    await this.until(() => (registers.read(SR) & SR_DONE) !== 0, 'The HWICAP stayed busy, and did not finish');
    for (let at = 0; at < words.length; ) {
      // A word written to a full FIFO is lost without a sign.
      const room = this.lite ? 1 : await this.vacancy();
      for (const end = Math.min(words.length, at + room); at < end; at++) registers.write(WF, words[at]!);
      registers.write(CR, CR_WRITE);
      await this.until(() => (registers.read(CR) & CR_WRITE) === 0, WRITE_STALLED);
    }
  }

  /** Takes an answer in pieces that each fit in the FIFO. The ICAP is deselected between them. */
  async read(count: number): Promise<Uint32Array> {
    const { registers } = this;
    const words = new Uint32Array(count);
    for (let at = 0; at < count; ) {
      const length = Math.min(count - at, safeReadWords(this.readFifo));
      registers.write(SZ, length);
      registers.write(CR, CR_READ);
      await this.until(() => (registers.read(CR) & CR_READ) === 0, 'The HWICAP did not finish a read');
      await this.until(() => registers.read(RFO) >= length, 'The HWICAP gave no read data');
      for (const end = at + length; at < end; at++) words[at] = registers.read(RF);
    }
    return words;
  }

  /** Waits until the write FIFO has room, and returns how much. */
  private async vacancy(): Promise<number> {
    await this.until(() => this.registers.read(WFV) > 0, WRITE_STALLED);
    return this.registers.read(WFV);
  }

  private async until(done: () => boolean, failure: string): Promise<void> {
    if (this.slice.spent) await this.slice.yield();
    if (!done()) await pollUntil(done, failure);
  }
}
