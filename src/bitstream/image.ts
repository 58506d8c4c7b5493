import { ReconfdError } from '../errors.js';
import { type Container, HOST_ORDER, readContainer } from './container.js';
import { sameDevice } from './family.js';
import { type Frames, framesOf, isFull } from './frames.js';
import type { Geometry } from './geometry.js';
import { Register } from './packet.js';
import { describeIdcode, partByIdcode } from './parts.js';
import { readStream, type Stream } from './stream.js';

export interface Parsed {
  readonly container: Container;
  readonly stream: Stream;
}

/** A bitstream that is whole, readable and for a known part. Whether it suits a socket is for `rules.ts` to say. */
export interface Image extends Parsed {
  readonly frames: Frames;
  readonly partial: boolean;
}

export function parseBitstream(bytes: Uint8Array): Parsed {
  const container = readContainer(bytes);
  return { container, stream: readStream(container.words, container.format === 'boot-image') };
}

/** Reads a file for `part`, or for whichever built-in part it names. Errors are worded without a subject. */
export function readImage(bytes: Uint8Array, part?: Geometry): Image {
  return toImage(parseBitstream(bytes), part);
}

export function toImage({ container, stream }: Parsed, part?: Geometry): Image {
  if (stream.fault) throw new ReconfdError('bad-bitstream', stream.fault);
  if (stream.encrypted) {
    throw new ReconfdError('encrypted', 'is encrypted, so it cannot be checked. Use an unencrypted build.');
  }
  if (stream.idcode === undefined) throw new ReconfdError('bad-bitstream', 'has no IDCODE and writes no frames.');
  if (stream.registersWritten.has(Register.NEXT_SLR)) {
    throw new ReconfdError('unsupported', 'is for a part of several dies, which reconfd does not support.');
  }
  const geometry = part ?? partByIdcode(stream.idcode);
  const actual = describeIdcode(stream.idcode);
  if (!geometry) {
    throw new ReconfdError('wrong-part', `is for ${actual}, which has no geometry. Make one with "reconfd geometry".`);
  }
  if (!sameDevice(geometry.idcode, stream.idcode)) {
    throw new ReconfdError(
      'wrong-part',
      `is for part ${actual}, not ${describeIdcode(geometry.idcode, geometry.part)}.`,
    );
  }
  const frames = framesOf(stream, geometry);
  return { container, stream, frames, partial: !isFull(frames) };
}

/** Reads a stream that was generated here. */
export function imageOfWords(words: Uint32Array, part: Geometry): Image {
  return toImage({ container: { format: 'bin', byteOrder: HOST_ORDER, words }, stream: readStream(words) }, part);
}
