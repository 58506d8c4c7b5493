import { updateCrc } from './crc.js';
import { Command, Register } from './packet.js';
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
