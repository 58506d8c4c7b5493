import { hex } from '../../text.js';
import { Command, isPreamble, MAX_TYPE_1_WORDS, NOP, Opcode, Register, SYNC } from './packet.js';

export interface Packet {
  readonly opcode: number;
  readonly register: number;
  /** Where the packet's data starts, in words. */
  readonly offset: number;
  /** The words written, or for a read the words asked for. */
  readonly count: number;
  /** Which SYNC..DESYNC section the packet is in, from 0. */
  readonly section: number;
}

export interface Framing {
  /** How many words belong to the bitstream. */
  readonly length: number;
  readonly fault?: string;
}

const TYPE_1_RESERVED = 0x07fc1800;

/**
 * Calls `visit` for each read and write until it returns false. Headers and NOPs are outside the CRC, so a flipped bit
 * in one shows only here: every word must be exactly what may stand in its place.
 *
 * @param embedded The bitstream is part of a boot image, and other data may follow it.
 */
export function readPackets(words: Uint32Array, embedded: boolean, visit: (packet: Packet) => boolean): Framing {
  let synced = false;
  let section = -1;
  let register = -1;
  const failed = (fault: string): Framing => ({ length: words.length, fault });
  for (let at = 0; at < words.length; ) {
    const word = words[at++]!;
    if (word === NOP || isPreamble(word)) continue;
    if (word === SYNC) {
      if (!synced) section++;
      synced = true;
      continue;
    }
    if (!synced) {
      if (embedded && section >= 0) return { length: at - 1 };
      if (word === 0) continue;
      return failed(`is damaged: word ${at - 1} (${hex(word)}) lies outside any SYNC..DESYNC section.`);
    }
    let packet: Packet;
    const opcode = (word >>> 27) & 3;
    const isAccess = opcode === Opcode.READ || opcode === Opcode.WRITE;
    if (isAccess && word >>> 29 === 1 && (word & TYPE_1_RESERVED) === 0) {
      register = (word >>> 13) & 0x1f;
      packet = { opcode, register, offset: at, count: word & MAX_TYPE_1_WORDS, section };
    } else if (isAccess && word >>> 29 === 2 && register >= 0) {
      packet = { opcode, register, offset: at, count: word & 0x07ffffff, section };
    } else if (word === 0 && register === Register.LOUT) {
      // A debug bitstream pads each row with bare zero words, which count as frame data.
      const offset = --at;
      let count = 0;
      while (words[offset + count] === 0) count++;
      packet = { opcode: Opcode.WRITE, register: Register.FDRI, offset, count, section };
    } else {
      return failed(`is damaged: word ${at - 1} (${hex(word)}) is not a packet header.`);
    }
    if (packet.opcode === Opcode.WRITE) {
      at += packet.count;
      if (at > words.length) {
        return failed(`is truncated: a packet of ${packet.count} words lacks the last ${at - words.length}.`);
      }
      if (packet.register === Register.CMD && packet.count > 0 && words[at - 1] === Command.DESYNC) synced = false;
    }
    if (!visit(packet)) return { length: words.length };
  }
  if (section < 0) return failed('has no sync word, so it is damaged or not a Xilinx bitstream.');
  return synced ? failed('is truncated: it ends without DESYNC.') : { length: words.length };
}
