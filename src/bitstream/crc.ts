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
    const a = words[at]! | 0;
    const b = words[at + 1]! | 0;
    const c = words[at + 2]! | 0;
    const d = words[at + 3]! | 0;
    const e = words[at + 4]! | 0;
    const f = words[at + 5]! | 0;
    const g = words[at + 6]! | 0;
    const h = words[at + 7]! | 0;
    if ((a | b | c | d | e | f | g | h) === 0) {
      value = advance(EIGHT_WORDS, value) ^ eightAddresses;
      continue;
    }
    value = advance(TWO_WORDS, value ^ a) ^ advance(ONE_WORD, b) ^ twoAddresses;
    value = advance(TWO_WORDS, value ^ c) ^ advance(ONE_WORD, d) ^ twoAddresses;
    value = advance(TWO_WORDS, value ^ e) ^ advance(ONE_WORD, f) ^ twoAddresses;
    value = advance(TWO_WORDS, value ^ g) ^ advance(ONE_WORD, h) ^ twoAddresses;
  }
  for (; at < to; at++) value = advance(ONE_WORD, value ^ words[at]!) ^ address;
  return value >>> 0;
}
