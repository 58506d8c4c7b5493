// The daemon's side of the agent in drivers/agent, which docs/serial-agent.md describes.
import { bytesToWords, wordsToBytes } from '../../bitstream/formats/container.js';
import type { ReadRequest } from '../../bitstream/packets/readback.js';
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { requireAnswered, SMALLEST_READ_FIFO, safeReadWords } from '../hwicap-reads.js';
import { Interruption } from '../interruption.js';
import { type Capabilities, converseWith, type Port } from '../port.js';
import type { Bus, Registers } from '../wires.js';
import { SerialLink } from './link.js';

const PROTOCOL = 1;
const MAX_WORDS = 256;
/** An older agent hands each read to its HWICAP whole. */
const MAX_READ_WORDS = safeReadWords(SMALLEST_READ_FIFO);
const Operation = { HELLO: 1, WRITE: 2, READ: 3, ABORT: 4, PEEK: 5, POKE: 6 } as const;
const CAN_ABORT = 1;
const RESTARTED = 5;

const FAILURES: readonly ((words: Uint32Array) => ReconfdError)[] = [
  () => new ReconfdError('port-failed', 'The agent did not understand the request.'),
  () => new ReconfdError('timeout', "The board's ICAP stalled."),
  () => new ReconfdError('port-failed', 'The agent could not use its ICAP device.'),
  ([address]) =>
    new ReconfdError('port-failed', `The agent may not reach ${hex(address ?? 0)}. Start it with a --window there.`),
  () => new ReconfdError('port-failed', 'The board has restarted, and lost its modules. Restart the daemon.'),
];

export class SerialAgent implements Port, Bus {
  readonly driver = 'serial';
  readonly capabilities: Capabilities = { readback: true, fullImages: false, byteOrder: 'file' };
  readonly interruption = new Interruption('Configure the board again, and restart the daemon.');
  /** The agent has said that it is not the one that was first reached. */
  hasRestarted = false;
  private bootId = 0;
  private canAbort = false;
  /** The engine may be inside a packet, and the agent has not been reached to abort it. */
  private abortOwed = true;

  private constructor(private readonly link: SerialLink) {}

  static async open(device: string, baud: number): Promise<SerialAgent> {
    const agent = new SerialAgent(new SerialLink(device, baud));
    try {
      const [protocol, features = 0, boot = 0] = await agent.call(Operation.HELLO, [], 3);
      if (protocol !== PROTOCOL)
        throw new ReconfdError('port-failed', `The agent speaks protocol ${protocol}, not ${PROTOCOL}.`);
      agent.canAbort = (features & CAN_ABORT) !== 0;
      agent.bootId = boot;
      return agent;
    } catch (error) {
      await agent.close();
      throw error;
    }
  }

  get boot(): string {
    return hex(this.bootId);
  }

  async write(words: Uint32Array): Promise<void> {
    this.interruption.check();
    if (this.abortOwed) await this.abort();
    for (let at = 0; at < words.length; at += MAX_WORDS) {
      await this.call(Operation.WRITE, words.subarray(at, at + MAX_WORDS), 0).catch((error: unknown) => {
        if (!this.canAbort && words.length > MAX_WORDS) this.interruption.mark();
        throw error;
      });
    }
  }

  async converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
    const answers = await converseWith(
      requests,
      (words) => this.write(words),
      (count) => this.receive(count),
    );
    return requireAnswered(answers);
  }

  private async receive(count: number): Promise<Uint32Array> {
    const answer = new Uint32Array(count);
    for (let at = 0; at < count; at += MAX_READ_WORDS) {
      const length = Math.min(MAX_READ_WORDS, count - at);
      answer.set(await this.call(Operation.READ, [length], length), at);
    }
    return answer;
  }

  async abort(): Promise<void> {
    this.abortOwed = true;
    await this.call(Operation.ABORT, [], 0);
    this.abortOwed = false;
  }

  window(base: number, size: number): Registers {
    return {
      size,
      read: async (offset) => (await this.call(Operation.PEEK, [base + offset], 1))[0]!,
      write: async (offset, value) => void (await this.call(Operation.POKE, [base + offset, value], 0)),
    };
  }

  close(): Promise<void> {
    return this.link.close();
  }

  private async call(operation: number, args: ArrayLike<number>, answerWords: number): Promise<Uint32Array> {
    const request = new Uint32Array(2 + args.length);
    request.set([this.bootId, operation]);
    request.set(args, 2);
    const answer = bytesToWords(await this.link.exchange(wordsToBytes(request, 'file'), 4 * answerWords + 16), 'file');
    const [status = 1] = answer;
    if (status === 0 && answer.length > answerWords) return answer.subarray(1, 1 + answerWords);
    this.hasRestarted ||= status === RESTARTED;
    throw (FAILURES[status - 1] ?? FAILURES[0]!)(request.subarray(2));
  }
}
