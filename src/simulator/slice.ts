// Where a 7-series CLB column keeps its LUT memory, from the Project X-Ray database.
import type { Column } from '../bitstream/parts/geometry.js';
import { type ConfigurationMemory, isBlank } from './configuration-memory.js';

const LUT_MINORS = [32, 33, 34, 35];
/** For LUTs A to D, the bit that means RAM in minor 31 and shift register in minor 30. */
const MEMORY_MODE = [16, 17, 46, 47];

/** The frame bit of a tile's own bit 0. The upper 25 tiles lie above the clock word. */
export function tileBase(tile: number): number {
  return 64 * tile + (tile < 25 ? 0 : 32);
}

function isClb(memory: ConfigurationMemory, column: Column): boolean {
  return memory.geometry.family.name === '7-series' && column.blockType === 0 && column.frames === 36;
}

/** The bits of a frame that the column, as now configured, uses as LUT RAM or shift registers. */
export function lutMemoryMask(memory: ConfigurationMemory, column: Column, minor: number): Uint32Array | undefined {
  if (!isClb(memory, column) || !LUT_MINORS.includes(minor)) return undefined;
  const modes = [memory.read(column, 30), memory.read(column, 31)];
  if (modes.every(isBlank)) return undefined;
  const mask = new Uint32Array(modes[0]!.length);
  for (let tile = 0; tile < 50; tile++) {
    MEMORY_MODE.forEach((offset, lut) => {
      const [mode, first] = [tileBase(tile) + offset, tileBase(tile) + 16 * lut];
      if (modes.some((frame) => (frame[mode >>> 5]! >>> (mode % 32)) & 1)) mask[first >>> 5]! |= 0xffff << (first % 32);
    });
  }
  return isBlank(mask) ? undefined : mask;
}
