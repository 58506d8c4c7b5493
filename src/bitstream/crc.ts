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
  // The CRC is linear, so the address adds a constant, and two words can share one dependent look-up.
  const address = shift(register & 0x1f, 5);
  const twoAddresses = advance(ONE_WORD, address) ^ address;
  let value = crc | 0;
  let at = from;
  for (; at + 1 < to; at += 2) {
    value = advance(TWO_WORDS, value ^ words[at]!) ^ advance(ONE_WORD, words[at + 1]! | 0) ^ twoAddresses;
  }
  if (at < to) value = advance(ONE_WORD, value ^ words[at]!) ^ address;
  return value >>> 0;
}
