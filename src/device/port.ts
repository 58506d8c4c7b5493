import type { ByteOrder } from '../bitstream/container.js';
import type { ReadRequest } from '../bitstream/readback.js';

export interface Capabilities {
  /** Whether chosen frames and registers can be read. */
  readonly readback: boolean;
  /** Whether a full image can be loaded. An ICAP is part of the design, so it cannot. */
  readonly fullImages: boolean;
  /** The order in which the driver puts each word's bytes on the port. */
  readonly byteOrder: ByteOrder;
}

export type ImageKind = 'partial' | 'full';

/** A way into the configuration engine. Every call ends in bounded time, and none overlaps another. */
export interface Port {
  readonly driver: string;
  readonly capabilities: Capabilities;
  write(words: Uint32Array, kind: ImageKind): Promise<void>;
  /** Sends the request, reads its answer and sends DESYNC. */
  read(request: ReadRequest): Promise<Uint32Array>;
  /** After a failure, brings the engine back to waiting for a sync word. */
  abort(): Promise<void>;
  close(): Promise<void>;
}
