// The configuration CRC: reflected CRC-32C over 32 data bits and then 5 register-address bits, with no inversion.

const POLYNOMIAL = 0x82f63b78;
const BITS_PER_WORD = 37;

function shift(value: number, bits: number): number {
  let crc = value;
  for (let bit = 0; bit < bits; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
  return crc;
}

/** Four 256-entry tables, one for each byte of a word, that shift it through `bits` steps. */
function tables(bits: number): Int32Array {
  return Int32Array.from({ length: 1024 }, (_, index) => shift((index & 0xff) << (8 * (index >> 8)), bits));
}

const ONE_WORD = tables(BITS_PER_WORD);
const EIGHT_WORDS = tables(8 * BITS_PER_WORD);
const TWO_WORDS = tables(2 * BITS_PER_WORD);

function advance(table: Int32Array, value: number): number {
  return (
    table[value & 0xff]! ^
    table[256 + ((value >>> 8) & 0xff)]! ^
    table[512 + ((value >>> 16) & 0xff)]! ^
    table[768 + (value >>> 24)]!
  );
}

/** Extends `crc` by `words[from..to)`, written to `register`. */
export function updateCrc(crc: number, register: number, words: Uint32Array, from: number, to: number): number {
  // The CRC is linear. So the address adds a constant, two words share one dependent look-up, and eight zero words,
  // which is what most of a frame is, take one look-up in all.
  const address = shift(register & 0x1f, 5);
  const twoAddresses = advance(ONE_WORD, address) ^ address;
  let eightAddresses = 0;
  for (let pair = 0; pair < 4; pair++) eightAddresses = advance(TWO_WORDS, eightAddresses) ^ twoAddresses;
  let value = crc | 0;
  let at = from | 0;
  for (const last = (to - 8) | 0; at <= last; at += 8) {
    const any =
      words[at]! |
      words[at + 1]! |
      words[at + 2]! |
      words[at + 3]! |
      words[at + 4]! |
      words[at + 5]! |
      words[at + 6]! |
      words[at + 7]!;
    if (any === 0) {
      value = advance(EIGHT_WORDS, value) ^ eightAddresses;
      continue;
    }
    // The look-ups are written out, because the daemon limits inlining to save memory.
    for (let pair = at; pair < at + 8; pair += 2) {
      const a = value ^ words[pair]!;
      const b = words[pair + 1]! | 0;
      const first =
        TWO_WORDS[a & 0xff]! ^
        TWO_WORDS[256 + ((a >>> 8) & 0xff)]! ^
        TWO_WORDS[512 + ((a >>> 16) & 0xff)]! ^
        TWO_WORDS[768 + (a >>> 24)]!;
      const second =
        ONE_WORD[b & 0xff]! ^
        ONE_WORD[256 + ((b >>> 8) & 0xff)]! ^
        ONE_WORD[512 + ((b >>> 16) & 0xff)]! ^
        ONE_WORD[768 + (b >>> 24)]!;
      value = first ^ second ^ twoAddresses;
    }
  }
  for (; at < to; at++) value = advance(ONE_WORD, value ^ words[at]!) ^ address;
  return value >>> 0;
}
