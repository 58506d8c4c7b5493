import type { ByteOrder } from '../bitstream/formats/container.js';
import type { ReadRequest } from '../bitstream/packets/readback.js';
import { asReconfdError, ReconfdError } from '../errors.js';
import type { Interruption } from './interruption.js';

export interface Capabilities {
  /** Whether chosen frames and registers can be read. */
  readonly readback: boolean;
  /** Whether a full image can be loaded. An ICAP is part of the design, so it cannot. */
  readonly fullImages: boolean;
  /** The order in which the driver puts each word's bytes on the port. */
  readonly byteOrder: ByteOrder;
}

/** A `restored` partial holds a task's state. It is sent once, and should not be left in a file. */
export type ImageKind = 'partial' | 'restored' | 'full';

/** A write that failed before anything reached the FPGA. */
export class NotSent extends ReconfdError {
  constructor(cause: unknown) {
    const { code, message } = asReconfdError(cause);
    super(code, message);
  }
}

/** A way into the configuration engine. Every call ends in bounded time, and none overlaps another. */
export interface Port {
  readonly driver: string;
  readonly capabilities: Capabilities;
  /** The longest answer that a request should ask for, if the port has a limit. */
  readonly maxReadWords?: number | undefined;
  /** Of a port that cannot abort. */
  readonly interruption?: Interruption;
  /** Of a port that loads from files: puts an image in place, so that a full disk shows before anything is disturbed. */
  stage?(words: Uint32Array): Promise<unknown>;
  write(words: Uint32Array, kind: ImageKind): Promise<void>;
  /** Sends each request and reads its answer. The first opens with a sync word, and the last ends with DESYNC. */
  converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]>;
  /**
   * Of a port that may be able to write but not to read: tries a read, and gives the cause if it cannot. `atRest` says
   * that the engine is not inside a packet, which would also keep it from answering.
   */
  whyUnreadable?(atRest: boolean): Promise<string | undefined>;
  /** After a failure, brings the engine back to waiting for a sync word. */
  abort(): Promise<void>;
  close(): Promise<void>;
}

/** `converse` for a driver that can send and receive. */
export async function converseWith(
  requests: readonly ReadRequest[],
  send: (words: Uint32Array) => Promise<void>,
  receive: (count: number) => Promise<Uint32Array>,
): Promise<Uint32Array[]> {
  const answers: Uint32Array[] = [];
  for (const { words, count } of requests) {
    await send(words);
    answers.push(count > 0 ? await receive(count) : new Uint32Array());
  }
  return answers;
}
