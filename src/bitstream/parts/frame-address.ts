import type { Family } from './family.js';

export const BlockType = { LOGIC: 0, BRAM: 1, MASK: 2 } as const;

/** The top bit of the row field, in families that have halves. */
export const BOTTOM_HALF = 0x20;

export interface FrameAddress {
  readonly blockType: number;
  /** The whole 6-bit row field, which on Virtex-5 and 7-series includes the top/bottom bit. */
  readonly row: number;
  readonly column: number;
  readonly minor: number;
}

export function decodeAddress({ far }: Family, address: number): FrameAddress {
  return {
    blockType: (address >>> far.blockType) & 0x7,
    row: (address >>> far.row) & 0x3f,
    column: (address & ((1 << far.row) - 1)) >>> far.column,
    minor: address & ((1 << far.column) - 1),
  };
}

export function encodeAddress({ far }: Family, { blockType, row, column, minor }: FrameAddress): number {
  return (blockType << far.blockType) | (row << far.row) | (column << far.column) | minor;
}
