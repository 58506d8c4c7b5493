import type { ConfigurationEngine } from './engine.js';

/** Strikes once, when `after` more words have been written. */
export type Fault =
  | { readonly kind: 'bit-flip'; readonly after: number; readonly bit: number }
  /** The port takes no more words until it is aborted. */
  | { readonly kind: 'stall'; readonly after: number }
  /** The rest of the transfer is accepted and lost. */
  | { readonly kind: 'short-transfer'; readonly after: number };

/** The 32-bit port in front of the engine, where words are counted and faults strike. */
export class Icap {
  wordsWritten = 0;
  wordsRead = 0;
  private fault: { readonly spec: Fault; readonly at: number } | undefined;
  private condition: 'sound' | 'stalled' | 'dropping' = 'sound';

  constructor(readonly engine: ConfigurationEngine) {}

  inject(fault: Fault): void {
    this.fault = { spec: fault, at: this.wordsWritten + fault.after };
  }

  /** Returns how many words were taken, which is fewer than all only in a stall. */
  write(words: Uint32Array): number {
    let taken = 0;
    while (taken < words.length) {
      let run = words.subarray(taken);
      if (this.fault?.at === this.wordsWritten) {
        const { spec } = this.fault;
        this.fault = undefined;
        if (spec.kind === 'bit-flip') run = Uint32Array.of(words[taken]! ^ (1 << spec.bit));
        else this.condition = spec.kind === 'stall' ? 'stalled' : 'dropping';
      } else if (this.fault) {
        run = run.subarray(0, this.fault.at - this.wordsWritten);
      }
      if (this.condition !== 'sound') return this.condition === 'stalled' ? taken : words.length;
      this.engine.write(run);
      this.wordsWritten += run.length;
      taken += run.length;
    }
    return taken;
  }

  endTransfer(): void {
    if (this.condition === 'dropping') this.condition = 'sound';
  }

  /** Returns fewer words than `count` if the engine has no more to give. */
  read(count: number): Uint32Array {
    const words = new Uint32Array(count);
    const length = this.condition === 'stalled' ? 0 : this.engine.read(words);
    this.wordsRead += length;
    return words.subarray(0, length);
  }

  abort(): void {
    this.condition = 'sound';
    this.engine.abort();
  }
}
