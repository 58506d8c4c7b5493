import { updateCrc } from './crc.js';
import { BUS_WIDTH, Command, DUMMY, MAX_TYPE_1_WORDS, NOP, Opcode, Register, SYNC, type1, type2 } from './packet.js';

/** The ZynqMP firmware wants the bus-width words exactly 64 bytes in. Every other port ignores the extra dummies. */
export const PREAMBLE: readonly number[] = [...Array<number>(16).fill(DUMMY), ...BUS_WIDTH, DUMMY, DUMMY];

/** Builds a packet stream, keeping its CRC as the configuration engine will. */
export class PacketWriter {
  private words = new Uint32Array(256);
  private length = 0;
  private crc = 0;

  sync(): this {
    return this.raw([...PREAMBLE, SYNC, NOP]);
  }

  nops(count: number): this {
    return this.raw(Array<number>(count).fill(NOP));
  }

  write(register: number, value: number): this {
    return this.data(register, [Uint32Array.of(value)]);
  }

  /** Writes the bits of CTL0 or CTL1 that `mask` selects. */
  control(register: number, mask: number, value: number): this {
    return this.write(Register.MASK, mask).write(register, value);
  }

  command(command: number, nops = 1): this {
    this.write(Register.CMD, command);
    if (command === Command.RCRC) this.crc = 0;
    return this.nops(nops);
  }

  /** Writes the pieces to a register as one packet. */
  data(register: number, pieces: readonly Uint32Array[]): this {
    const count = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.header(Opcode.WRITE, register, count, count > MAX_TYPE_1_WORDS);
    this.reserve(count);
    const start = this.length;
    for (const piece of pieces) this.raw(piece);
    if (register !== Register.LOUT) this.crc = updateCrc(this.crc, register, this.words, start, this.length);
    return this;
  }

  read(register: number, count: number): this {
    return this.header(Opcode.READ, register, count, register === Register.FDRO);
  }

  checkCrc(): this {
    this.write(Register.CRC, this.crc);
    this.crc = 0;
    return this;
  }

  finish(): Uint32Array {
    return this.words.slice(0, this.length);
  }

  private header(opcode: number, register: number, count: number, long: boolean): this {
    return this.raw(long ? [type1(opcode, register, 0), type2(opcode, count)] : [type1(opcode, register, count)]);
  }

  private reserve(count: number): void {
    if (this.length + count <= this.words.length) return;
    const grown = new Uint32Array(2 * (this.length + count));
    grown.set(this.words.subarray(0, this.length));
    this.words = grown;
  }

  private raw(words: ArrayLike<number>): this {
    this.reserve(words.length);
    this.words.set(words, this.length);
    this.length += words.length;
    return this;
  }
}
