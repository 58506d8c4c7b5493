// A context on the wire: compressed, cut into chunks and checksummed.
import { createHash } from 'node:crypto';
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import { ReconfdError } from '../../errors.js';
import { LIMITS, MiB } from '../../limits.js';
import { CHUNK_BYTES } from '../messages.js';

/** Deflate makes noise slightly longer. */
export const MAX_PACKED_BYTES = LIMITS.context.bytes + MiB;

export interface Checksum {
  readonly bytes: number;
  readonly sha256: string;
}

export interface PackedContext extends Checksum {
  readonly chunks: readonly Buffer[];
}

const sha256 = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex');
const chunksIn = (bytes: number): number => Math.ceil(bytes / CHUNK_BYTES);

export function pack(context: Buffer): PackedContext {
  const packed = deflateRawSync(context, { level: constants.Z_BEST_SPEED });
  const chunks = Array.from({ length: chunksIn(packed.length) }, (_, at) =>
    packed.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES),
  );
  return { bytes: packed.length, sha256: sha256(packed), chunks };
}

/** Gathers chunks in any order. */
export class Unpacker {
  /** How many it has from the start, without a gap. */
  received = 0;
  private readonly chunks: Buffer[] = [];

  constructor(readonly checksum: Checksum) {}

  get whole(): boolean {
    return this.received === chunksIn(this.checksum.bytes);
  }

  add(at: number, chunk: Buffer): void {
    if (chunk.length === 0 || chunk.length !== Math.min(CHUNK_BYTES, this.checksum.bytes - at * CHUNK_BYTES))
      throw new ReconfdError('bad-context', `Chunk ${at} of the context has the wrong length.`);
    this.chunks[at] ??= Buffer.from(chunk);
    while (this.chunks[this.received]) this.received++;
  }

  unpack(): Buffer {
    const packed = Buffer.concat(this.chunks);
    if (sha256(packed) !== this.checksum.sha256)
      throw new ReconfdError('bad-context', 'The context was damaged on its way: its checksum is wrong.');
    try {
      return inflateRawSync(packed, { maxOutputLength: LIMITS.context.bytes });
    } catch {
      throw new ReconfdError('bad-context', `The context does not unpack within the limit of ${LIMITS.context.text}.`);
    }
  }
}
