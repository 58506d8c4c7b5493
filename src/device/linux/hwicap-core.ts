// The registers and FIFOs of the AXI HWICAP.
import { setTimeout } from 'node:timers/promises';
import { pollUntil, settles, TimeSlice } from '../poll.js';
import type { Mapping } from './system.js';

const [WF, RF, SZ, CR, SR, WFV, RFO] = [0x100, 0x104, 0x108, 0x10c, 0x110, 0x114, 0x118];
export const HWICAP_SPAN = 0x11c;
const [CR_WRITE, CR_READ, CR_CLEAR_FIFOS, CR_RESET, CR_ABORT] = [1, 2, 4, 8, 16];
const [SR_DONE, SR_EOS] = [1, 4];
const MAX_READ = 0xfff;
const WRITE_STALLED = "The HWICAP's write FIFO stalled, and did not empty";

export class HwicapCore {
  private readonly slice = new TimeSlice();

  /** A core built in lite mode has no write FIFO, and takes one word at a time. */
  constructor(
    private readonly registers: Mapping,
    private readonly lite: boolean,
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
      const room = this.lite ? 1 : await this.count(WFV, WRITE_STALLED);
      for (const end = Math.min(words.length, at + room); at < end; at++) registers.write(WF, words[at]!);
      registers.write(CR, CR_WRITE);
      await this.until(() => (registers.read(CR) & CR_WRITE) === 0, WRITE_STALLED);
    }
  }

  /** The FIFO is smaller than a read, so it is drained while the read runs. */
  async read(count: number): Promise<Uint32Array> {
    const { registers } = this;
    const words = new Uint32Array(count);
    for (let at = 0; at < count; ) {
      const end = Math.min(count, at + MAX_READ);
      registers.write(SZ, end - at);
      registers.write(CR, CR_READ);
      while (at < end) {
        const waiting = await this.count(RFO, 'The HWICAP gave no read data');
        for (const stop = Math.min(end, at + waiting); at < stop; at++) words[at] = registers.read(RF);
      }
      await this.until(() => (registers.read(CR) & CR_READ) === 0, 'The HWICAP did not finish a read');
    }
    return words;
  }

  /** Waits until a FIFO has words or room, and returns how many. */
  private async count(register: number, failure: string): Promise<number> {
    await this.until(() => this.registers.read(register) > 0, failure);
    return this.registers.read(register);
  }

  private async until(done: () => boolean, failure: string): Promise<void> {
    if (this.slice.spent) await this.slice.yield();
    if (!done()) await pollUntil(done, failure);
  }
}
