import { updateCrc } from './crc.js';
import { Command, joinWords, NOP, Opcode, Register, type1 } from './packet.js';
import { readPackets } from './packet-reader.js';

/** Sets the CRC checks that cover words from `firstChanged` on. Those ahead of it stand. */
export function mendCrcs(words: Uint32Array, firstChanged: number): void {
  let waiting: [register: number, from: number, to: number][] = [];
  readPackets(words, false, ({ register, offset, count }) => {
    if (count === 0 || register === Register.LOUT) return true;
    if (register === Register.CRC && offset > firstChanged) {
      words[offset] = waiting.reduce((crc, [to, first, end]) => updateCrc(crc, to, words, first, end), 0);
    }
    if (register === Register.CRC || (register === Register.CMD && words[offset] === Command.RCRC)) waiting = [];
    else waiting.push([register, offset, offset + count]);
    return true;
  });
}

/** Words to put in ahead of the word at `at`. */
interface Insertion {
  readonly at: number;
  readonly words: readonly number[];
}

const CRC_CHECK = [type1(Opcode.WRITE, Register.CRC, 1), 0];
const CRC_RESET = [type1(Opcode.WRITE, Register.CMD, 1), Command.RCRC, NOP, NOP];

/**
 * Frames need a check before the next RCRC, which is what Vivado writes in a check's place when CRC is disabled, or
 * before DESYNC. An annotation's AXSS writes stay outermost.
 */
function missingChecks(words: Uint32Array): Insertion[] {
  const insertions: Insertion[] = [];
  let firstPacket: number | undefined;
  let annotation: number | undefined;
  let wasReset = false;
  let needsReset = false;
  let framesAwaitCheck = false;
  readPackets(words, false, ({ register, offset, count }) => {
    const header = offset - 1;
    if (register === Register.AXSS) {
      annotation ??= header;
      return true;
    }
    firstPacket ??= header;
    const command = register === Register.CMD && count > 0 ? words[offset] : undefined;
    if (framesAwaitCheck && (command === Command.RCRC || command === Command.DESYNC)) {
      insertions.push({ at: annotation ?? header, words: CRC_CHECK });
      needsReset ||= !wasReset;
      framesAwaitCheck = false;
    }
    if (command === Command.RCRC) wasReset = true;
    if (register === Register.CRC) framesAwaitCheck = false;
    if (register === Register.FDRI || register === Register.MFWR) framesAwaitCheck = true;
    annotation = undefined;
    return true;
  });
  // Without RCRC, the running CRC would begin with whatever the last bitstream left.
  return needsReset ? [{ at: firstPacket!, words: CRC_RESET }, ...insertions] : insertions;
}

/** A copy in which a correct CRC check covers every frame. No other word is changed or moved out of order. */
export function withCrcs(words: Uint32Array): Uint32Array {
  const pieces: ArrayLike<number>[] = [];
  let from = 0;
  for (const insertion of missingChecks(words)) {
    pieces.push(words.subarray(from, insertion.at), insertion.words);
    from = insertion.at;
  }
  const result = joinWords([...pieces, words.subarray(from)]);
  mendCrcs(result, 0);
  return result;
}
