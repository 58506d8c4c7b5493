import { randomInt } from 'node:crypto';
import { promisify } from 'node:util';
import type { SerialPort } from 'serialport';
import { messageOf, ReconfdError } from '../../errors.js';
import { Mutex } from '../mutex.js';
import { encodeFrame, FrameDecoder } from './framing.js';

const MAX_SENDS = 16;
const MAX_SILENCES = 5;
/** The agent's own time for a request, and a USB adapter's latency. */
const SLACK_MS = 400;
const BITS_PER_BYTE = 10;
/** The sequence number with which the agent says that a request came damaged. */
const NAK = 0;

type Outcome = Buffer | 'damaged' | 'silent' | 'closed';

/**
 * One request at a time over a UART, sent again until it is answered. The agent answers a repeated request from memory,
 * so each takes effect once. A device that has gone is opened again on the next request.
 */
export class SerialLink {
  private readonly mutex = new Mutex();
  private port: SerialPort | undefined;
  private sequence = randomInt(1, 2 ** 31);
  private settle: (outcome: Outcome) => void = () => undefined;

  constructor(
    readonly device: string,
    private readonly baud: number,
  ) {}

  /** `body` and the result are without the sequence number. */
  exchange(body: Buffer, answerBytes: number): Promise<Buffer> {
    return this.mutex.run(async () => {
      this.sequence = (this.sequence % 0xffffffff) + 1;
      const payload = Buffer.concat([Buffer.alloc(4), body]);
      payload.writeUInt32BE(this.sequence);
      const frame = encodeFrame(payload);
      const limitMs = SLACK_MS + (1000 * BITS_PER_BYTE * (frame.length + 2 * answerBytes)) / this.baud;
      const port = await this.connect();
      let outcome: Outcome = 'silent';
      for (let sends = 0, silences = 0; sends < MAX_SENDS && silences < MAX_SILENCES && outcome !== 'closed'; sends++) {
        outcome = await this.attempt(port, frame, limitMs);
        if (typeof outcome !== 'string') return outcome;
        if (outcome === 'silent') silences++;
      }
      await this.close();
      if (outcome === 'closed') throw new ReconfdError('port-failed', `${this.device} was unplugged or closed.`);
      const cause =
        outcome === 'silent' ? 'does not answer. Is it running' : 'is reached only with errors. Is the line sound';
      throw new ReconfdError('port-failed', `The agent on ${this.device} ${cause}, at ${this.baud} baud?`);
    });
  }

  async close(): Promise<void> {
    const { port } = this;
    this.port = undefined;
    if (port?.isOpen) await new Promise((resolve) => port.close(resolve));
  }

  private attempt(port: SerialPort, frame: Buffer, limitMs: number): Promise<Outcome> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, limitMs, 'silent');
      this.settle = (outcome) => {
        clearTimeout(timer);
        resolve(outcome);
      };
      if (port.isOpen) port.write(frame);
      else this.settle('closed');
    });
  }

  private async connect(): Promise<SerialPort> {
    if (this.port?.isOpen) return this.port;
    try {
      const { SerialPort } = await import('serialport');
      // hupcl would drop DTR on closing, which resets some boards.
      const port = new SerialPort({ path: this.device, baudRate: this.baud, autoOpen: false, hupcl: false });
      const decoder = new FrameDecoder();
      const lost = (): void => {
        if (this.port === port) this.settle('closed');
      };
      port.on('error', lost).on('close', lost);
      port.on('data', (chunk: Buffer) => {
        for (const payload of decoder.push(chunk)) {
          const sequence = payload && payload.length > 4 ? payload.readUInt32BE() : NAK;
          if (sequence === NAK) this.settle('damaged');
          else if (sequence === this.sequence) this.settle(payload!.subarray(4));
        }
      });
      await promisify(port.open.bind(port))();
      this.port = port;
      return port;
    } catch (error) {
      throw new ReconfdError(
        'port-failed',
        `${this.device} cannot be opened: ${messageOf(error).replace(/^Error:? /, '')}.`,
      );
    }
  }
}
