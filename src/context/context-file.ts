// A saved context: magic, version, three lengths, then JSON, the shape, the payload and a SHA-256 of all before it.
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { bytesToWords, wordsToBytes } from '../bitstream/formats/container.js';
import { ReconfdError } from '../errors.js';
import { enforceLimit, LIMITS } from '../limits.js';
import { Shape } from './shape.js';

const MAGIC = Buffer.from('RCFDCTX\n');
const VERSION = 1;
const HEADER = MAGIC.length + 16;
const CHECKSUM = 32;

const originSchema = z.object({ module: z.string(), part: z.string(), socket: z.string() });

export interface Context {
  readonly origin: z.infer<typeof originSchema>;
  readonly shape: Shape;
  /** Each cell's bits from `shape.starts`, as their true values. */
  readonly payload: Uint32Array;
}

const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

/** Errors are worded without a subject. */
export function encodeContext({ origin, shape, payload }: Context): Buffer {
  const parts = [Buffer.from(JSON.stringify(origin)), shape.bytes, wordsToBytes(payload, 'file')];
  const body = Buffer.concat([
    MAGIC,
    wordsToBytes(Uint32Array.of(VERSION, ...parts.map(({ length }) => length)), 'file'),
    ...parts,
  ]);
  enforceLimit(body.length + CHECKSUM, LIMITS.context);
  return Buffer.concat([body, sha256(body)]);
}

/** `known` spares decoding a shape that is in memory already. Errors are worded without a subject. */
export function decodeContext(file: Buffer, known: (id: string) => Shape | undefined = () => undefined): Context {
  const damaged = (cause: string): ReconfdError => new ReconfdError('bad-context', `is damaged: ${cause}.`);
  enforceLimit(file.length, LIMITS.context);
  if (file.length < HEADER + CHECKSUM || !file.subarray(0, MAGIC.length).equals(MAGIC))
    throw damaged('it does not begin as a saved context does');
  if (!sha256(file.subarray(0, -CHECKSUM)).equals(file.subarray(-CHECKSUM))) throw damaged('its checksum is wrong');
  const [version, originBytes = 0, shapeBytes = 0, payloadBytes = 0] = bytesToWords(
    file.subarray(MAGIC.length, HEADER),
    'file',
  );
  if (version !== VERSION)
    throw new ReconfdError('bad-context', `has format version ${version}, from a newer reconfd.`);
  const [shapeAt, payloadAt] = [HEADER + originBytes, HEADER + originBytes + shapeBytes];
  try {
    const origin = originSchema.parse(JSON.parse(file.toString('utf8', HEADER, shapeAt)));
    const encoded = file.subarray(shapeAt, payloadAt);
    const shape = known(sha256(encoded).toString('hex')) ?? Shape.decode(encoded);
    if (payloadBytes === 4 * shape.words && payloadAt + payloadBytes + CHECKSUM === file.length) {
      return { origin, shape, payload: bytesToWords(file.subarray(payloadAt, -CHECKSUM), 'file') };
    }
  } catch {
    // Falls through to the one refusal.
  }
  throw damaged('its parts do not fit together');
}
