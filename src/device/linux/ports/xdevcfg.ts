// The PCAP of a Zynq-7000, through the character device of older vendor kernels.
import { bytesToWords, HOST_ORDER, wordsToBytes } from '../../../bitstream/formats/container.js';
import { Register, SYNC } from '../../../bitstream/packets/packet.js';
import { END_OF_READ, type ReadRequest, registerRead } from '../../../bitstream/packets/readback.js';
import { errnoOf, messageOf, ReconfdError } from '../../../errors.js';
import { KiB } from '../../../limits.js';
import { hex } from '../../../text.js';
import { Interruption, RELOAD_STATIC } from '../../interruption.js';
import { type Capabilities, converseWith, type ImageKind, NotSent, type Port } from '../../port.js';
import { deviceError, type Handle, type System, using } from '../system.js';

export const XDEVCFG = '/dev/xdevcfg';
const ATTRIBUTES = '/sys/class/xdevcfg/xdevcfg/device';
export const PARTIAL_FLAG = `${ATTRIBUTES}/is_partial_bitstream`;
export const PROG_DONE = `${ATTRIBUTES}/prog_done`;

/** Each write takes one contiguous DMA buffer of its own size. */
const CHUNK = 128 * KiB;
/** The kernel marks a transfer as the last only if it is under 4096 bytes. */
const LAST_CHUNK = 2 * KiB;

export class Xdevcfg implements Port {
  readonly driver = 'xdevcfg';
  readonly capabilities: Capabilities = { readback: true, fullImages: true, byteOrder: HOST_ORDER };
  readonly interruption = new Interruption(RELOAD_STATIC);
  /** The engine has not answered since the last load, which may have been an earlier daemon's. */
  private unconfirmed = true;

  /** `beforeOpen` makes sure that the fabric is ours, and that the PCAP has the engine. */
  constructor(
    private readonly system: System,
    private readonly beforeOpen: () => Promise<unknown>,
  ) {}

  async write(words: Uint32Array, kind: ImageKind): Promise<void> {
    if (kind !== 'full') this.interruption.check();
    await this.opened(kind, async (node) => {
      this.interruption.clear();
      // The kernel looks for the sync word in the first write alone, and throws away what is ahead of it.
      await this.send(node, words.subarray(words.indexOf(SYNC)));
      this.unconfirmed = true;
    });
    if (kind === 'full' && (await using(ATTRIBUTES, this.system.readText(PROG_DONE))) !== '1') {
      throw new ReconfdError('verify-failed', 'DONE did not rise after the full bitstream. Is it for this part?');
    }
  }

  async converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
    this.interruption.check();
    return this.opened('partial', (node) =>
      converseWith(
        requests,
        (words) => this.send(node, words),
        (count) => this.receive(node, count),
      ),
    );
  }

  /** In some builds of the driver every read times out. */
  async whyUnreadable(atRest: boolean): Promise<string | undefined> {
    if (!atRest || this.interruption.happened) return undefined;
    this.unconfirmed = false;
    try {
      const idcode = (await this.converse([registerRead(Register.IDCODE), END_OF_READ]))[0]![0]!;
      return idcode === 0 || idcode === 0xffffffff ? `${XDEVCFG} reads the IDCODE as ${hex(idcode)}.` : undefined;
    } catch (error) {
      if (error instanceof NotSent || this.interruption.happened) throw error;
      return `A read failed. ${messageOf(error)}`;
    }
  }

  /** Closing the node is all that can be done, and every operation ends with that. */
  async abort(): Promise<void> {}

  async close(): Promise<void> {}

  private async opened<T>(kind: ImageKind, work: (node: Handle) => Promise<T>): Promise<T> {
    try {
      const node = await this.open(kind).catch((error: unknown) => {
        throw new NotSent(deviceError(XDEVCFG, error));
      });
      return await work(node).finally(() => node.close());
    } catch (error) {
      throw deviceError(XDEVCFG, error);
    } finally {
      if (kind === 'full') await this.system.setAttribute(PARTIAL_FLAG, '1').catch(() => undefined);
    }
  }

  /** Opening the node with the flag at 0 erases the fabric, even to read. So the flag is set and read back first. */
  private async open(kind: ImageKind): Promise<Handle> {
    const { system } = this;
    const flag = kind !== 'full' ? '1' : '0';
    await this.beforeOpen();
    await using(PARTIAL_FLAG, system.setAttribute(PARTIAL_FLAG, flag));
    if ((await using(PARTIAL_FLAG, system.readText(PARTIAL_FLAG))) !== flag) {
      throw new ReconfdError('busy', `${PARTIAL_FLAG} did not stay at ${flag}. Is another program using the port?`);
    }
    return system.open(XDEVCFG);
  }

  private async receive(node: Handle, count: number): Promise<Uint32Array> {
    const answer = Buffer.alloc(count * 4);
    try {
      if ((await node.read(answer)) !== answer.length)
        throw new ReconfdError('port-failed', `${XDEVCFG} gave a short read.`);
    } catch (error) {
      if (this.unconfirmed && errnoOf(error) === 'ETIMEDOUT') this.interruption.mark();
      else await this.send(node, END_OF_READ.words);
      throw error;
    }
    this.unconfirmed = false;
    return bytesToWords(answer, HOST_ORDER);
  }

  private async send(node: Handle, words: Uint32Array): Promise<void> {
    const bytes = wordsToBytes(words, HOST_ORDER);
    let chunk = CHUNK;
    for (let at = 0; at < bytes.length; ) {
      const left = bytes.length - at;
      try {
        const taken = await node.write(
          bytes.subarray(at, at + (left < 2 * LAST_CHUNK ? left : Math.min(chunk, left - LAST_CHUNK))),
        );
        if (taken === 0) throw new ReconfdError('port-failed', `${XDEVCFG} stopped taking data.`);
        at += taken;
      } catch (error) {
        // The buffer is allocated before anything is sent, so a smaller write can follow.
        const noBuffer = errnoOf(error) === 'ENOMEM';
        chunk /= 2;
        if (noBuffer && chunk >= 2 * LAST_CHUNK) continue;
        if (at > 0 || !noBuffer) this.interruption.mark();
        throw error;
      }
    }
  }
}
