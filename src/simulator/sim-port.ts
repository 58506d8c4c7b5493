import { setImmediate, setTimeout } from 'node:timers/promises';
import { HOST_ORDER } from '../bitstream/formats/container.js';
import type { ReadRequest } from '../bitstream/packets/readback.js';
import { type Capabilities, converseWith, type ImageKind, type Port } from '../device/port.js';
import { ReconfdError } from '../errors.js';
import type { Icap } from './icap.js';

/** Small enough that the event loop turns several times a millisecond. */
const CHUNK_WORDS = 4096;
const STALL_LIMIT_MS = 50;

/** The driver for the simulated ICAP. */
export class SimPort implements Port {
  readonly driver = 'sim';
  readonly capabilities: Capabilities = { readback: true, fullImages: true, byteOrder: HOST_ORDER };

  /** With `megabytesPerSecond`, no transfer is faster than that. */
  constructor(
    private readonly icap: Icap,
    private readonly megabytesPerSecond?: number,
  ) {}

  async write(words: Uint32Array, kind: ImageKind): Promise<void> {
    if (kind === 'full') this.icap.engine.program();
    await this.send(words);
  }

  converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
    return converseWith(
      requests,
      (words) => this.send(words),
      (count) => this.receive(count),
    );
  }

  private async receive(count: number): Promise<Uint32Array> {
    const answer = new Uint32Array(count);
    await this.transfer(count, 'gave', (at, length) => {
      const piece = this.icap.read(length);
      answer.set(piece, at);
      return piece.length;
    });
    return answer;
  }

  async abort(): Promise<void> {
    this.icap.abort();
  }

  async close(): Promise<void> {}

  private async send(words: Uint32Array): Promise<void> {
    await this.transfer(words.length, 'took', (at, length) => this.icap.write(words.subarray(at, at + length)));
    this.icap.endTransfer();
  }

  private async transfer(total: number, verb: string, move: (at: number, length: number) => number): Promise<void> {
    const start = performance.now();
    for (let at = 0; at < total; ) {
      const length = Math.min(CHUNK_WORDS, total - at);
      const moved = move(at, length);
      at += moved;
      if (moved < length) {
        await setTimeout(STALL_LIMIT_MS);
        throw new ReconfdError('timeout', `The port stalled: it ${verb} ${at} of ${total} words.`);
      }
      const due = this.megabytesPerSecond ? start + (at * 4) / (this.megabytesPerSecond * 1000) : 0;
      if (at < total) await setImmediate();
      while (performance.now() < due)
        await (due - performance.now() >= 1 ? setTimeout(due - performance.now()) : setImmediate());
    }
  }
}
