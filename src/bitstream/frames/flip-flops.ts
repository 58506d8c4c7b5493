// Where a 7-series CLB column keeps the values of its flip-flops, from the Project X-Ray database (the ZINI bits).
import type { Geometry } from '../parts/geometry.js';

const CLB_FRAMES = 36;
const FLIP_FLOP_MINOR = 31;
const CLB_BITS = [3, 4, 5, 6, 22, 23, 28, 29, 33, 34, 41, 42, 51, 52, 58, 59];

const COLUMN_BITS = new Uint32Array(101);
for (let clb = 0; clb < 50; clb++) {
  // Word 50 belongs to the clock row and the ECC.
  for (const bit of CLB_BITS) COLUMN_BITS[2 * clb + (clb < 25 ? 0 : 1) + (bit >>> 5)]! |= 1 << (bit & 31);
}

/** The bits of a frame that a capture overwrites, or undefined if it has none. Not to be changed. */
export function flipFlopBits(geometry: Geometry, slot: number): Uint32Array | undefined {
  const column = geometry.columnAt(slot)!;
  const holds =
    geometry.family.name === '7-series' && column.frames === CLB_FRAMES && slot - column.slot === FLIP_FLOP_MINOR;
  return holds ? COLUMN_BITS : undefined;
}
