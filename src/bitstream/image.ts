import { ReconfdError } from '../errors.js';
import { type Container, HOST_ORDER, readContainer } from './formats/container.js';
import { refuseOtherFamily } from './formats/foreign.js';
import { type Frames, framesOf, isFull } from './frames/frames.js';
import { withCrcs } from './packets/crc-mending.js';
import { Register } from './packets/packet.js';
import { readStream, type Stream } from './packets/stream.js';
import { familyOf, sameDevice } from './parts/family.js';
import type { Geometry } from './parts/geometry.js';
import { ADVICE, explainOtherPart, otherPartByIdcode } from './parts/other-parts.js';
import { describeIdcode, partByIdcode } from './parts/parts.js';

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
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  let container: Container;
  try {
    container = readContainer(file);
  } catch (error) {
    refuseOtherFamily(file);
    throw error;
  }
  const stream = readStream(container.words, container.format === 'boot-image');
  if (!stream.family && (stream.fault || stream.idcode === undefined)) refuseOtherFamily(file);
  return { container, stream };
}

/** Why a part that is not built in cannot be served, and what to do. Worded without a subject. */
export function whyNotBuiltIn(idcode: number): string {
  const other = otherPartByIdcode(idcode);
  if (other) return `is for ${explainOtherPart(other)}`;
  return `is for an unknown part, ${describeIdcode(idcode)}, ${ADVICE[familyOf(idcode) ? 'no-geometry' : 'family']}`;
}

/** Refuses a stream that is damaged or cannot be followed to its end. Returns its IDCODE. */
export function requireReadable({ fault, encrypted, idcode, registersWritten }: Stream): number {
  if (idcode !== undefined && registersWritten.has(Register.NEXT_SLR)) {
    const part = otherPartByIdcode(idcode);
    const cause = part ? explainOtherPart(part) : `${describeIdcode(idcode)}, ${ADVICE['several-dies']}`;
    throw new ReconfdError('unsupported', `is for ${cause}`);
  }
  if (fault) throw new ReconfdError('bad-bitstream', fault);
  if (encrypted)
    throw new ReconfdError('encrypted', 'is encrypted, so it cannot be checked. Use an unencrypted build.');
  if (idcode === undefined) throw new ReconfdError('bad-bitstream', 'has no IDCODE and writes no frames.');
  return idcode;
}

/** Reads a file for `part`, or for whichever built-in part it names. Errors are worded without a subject. */
export function readImage(bytes: Uint8Array, part?: Geometry): Image {
  return toImage(parseBitstream(bytes), part);
}

export function toImage({ container, stream }: Parsed, part?: Geometry): Image {
  const idcode = requireReadable(stream);
  const geometry = part ?? partByIdcode(idcode);
  if (!geometry) throw new ReconfdError('wrong-part', whyNotBuiltIn(idcode));
  if (!sameDevice(geometry.idcode, idcode)) {
    const expected = describeIdcode(geometry.idcode, geometry.part);
    throw new ReconfdError('wrong-part', `is for part ${describeIdcode(idcode)}, not ${expected}.`);
  }
  const frames = framesOf(stream, geometry);
  return { container, stream, frames, partial: !isFull(frames) };
}

/** Reads a stream that was generated here. */
export function imageOfWords(words: Uint32Array, part: Geometry): Image {
  return toImage({ container: { format: 'bin', byteOrder: HOST_ORDER, words }, stream: readStream(words) }, part);
}

/** The image itself, or a copy with CRC checks if it lacks them, so that damage on the way to the FPGA still shows. */
export function withCrcChecks(image: Image): Image {
  const { container, stream, frames } = image;
  if (!stream.uncheckedFrames) return image;
  const words = withCrcs(stream.words);
  return toImage({ container: { ...container, words }, stream: readStream(words) }, frames.geometry);
}
