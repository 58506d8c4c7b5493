// Identifiers inside a partial bitstream. The layout is reconfd's own: Xilinx does not publish that of its tools.
import { ReconfdError } from '../../errors.js';
import type { Image } from '../image.js';
import { joinWords, Opcode, Register, SYNC, type1 } from '../packets/packet.js';
import { readPackets } from '../packets/packet-reader.js';
import type { Stream } from '../packets/stream.js';

export interface Identifiers {
  readonly static: number;
  readonly partition: number;
  readonly module: number;
  readonly bitstream: number;
}

/** "RCFS" and "RCFE". */
const [START, END] = [0x52434653, 0x52434645];
const AXSS_WRITE = type1(Opcode.WRITE, Register.AXSS, 1);
const VALUES = 5;

/** The static identifier goes last, so that it is what USR_ACCESS shows afterwards. */
function block(marker: number, ids: Identifiers): number[] {
  return [marker, ids.partition, ids.module, ids.bitstream, ids.static].flatMap((value) => [AXSS_WRITE, value]);
}

/** Undefined for a stream without our annotation. Errors are worded without a subject. */
export function identifiersOf({ userAccess }: Stream): Identifiers | undefined {
  const [start, end] = [userAccess.slice(0, VALUES), userAccess.slice(-VALUES)];
  if (userAccess.length < VALUES || (start[0] !== START && end[0] !== END)) return undefined;
  // They stand outside the CRC, so each copy is the check on the other.
  if (start[0] !== START || end[0] !== END || start.some((value, at) => at > 0 && value !== end[at])) {
    throw new ReconfdError('bad-bitstream', 'is damaged: the identifiers at its start and its end differ.');
  }
  return { partition: start[1]!, module: start[2]!, bitstream: start[3]!, static: start[4]! };
}

/** The first 32 bits of an image's logicSha256. */
export function contentId({ frames }: Image): number {
  return Number.parseInt(frames.logicSha256().slice(0, 8), 16);
}

/** A full image's USR_ACCESS value, if it was built with one. */
export function staticIdOf(image: Image): number {
  return image.stream.userAccess.at(-1) ?? contentId(image);
}

/**
 * Puts the identifiers after the first sync word and before the last DESYNC, in place of any that are there. The one
 * is ahead of RCRC and the other behind the last CRC check, so every word that the vendor wrote stays as it is.
 */
export function annotate(stream: Stream, ids: Identifiers): Uint32Array {
  const { words } = stream;
  const old = identifiersOf(stream) ? 2 * VALUES : 0;
  const head = words.indexOf(SYNC) + 1;
  let tail = 0;
  readPackets(words, false, ({ offset }) => {
    tail = offset - 1;
    return true;
  });
  return joinWords([
    words.subarray(0, head),
    block(START, ids),
    words.subarray(head + old, tail - old),
    block(END, ids),
    words.subarray(tail),
  ]);
}
