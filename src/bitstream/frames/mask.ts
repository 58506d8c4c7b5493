// Block type 2: one frame for each column, which shields it from SHUTDOWN, GRESTORE and GCAPTURE.
import type { Family } from '../parts/family.js';
import { BlockType } from '../parts/frame-address.js';
import type { Column, Geometry } from '../parts/geometry.js';
import type { Region } from '../parts/region.js';
import type { Frames } from './frames.js';

/** The middle word of a protected column's frame, and the bits of it that are not ECC. The rest is zeros. */
function protection({ name }: Family): { value: number; flags: number } {
  return name === 'virtex-5' ? { value: 0x3000, flags: 0x3000 } : { value: 0xe00009bc, flags: 0xe0000000 };
}

export function protectedFrame(family: Family): Uint32Array {
  return new Uint32Array(family.frameWords).with(family.frameWords >>> 1, protection(family).value);
}

/** The logic columns that an image's mask frames leave open to global commands. */
export function unprotectedColumns(frames: Frames): Column[] {
  const { geometry } = frames;
  const middle = geometry.family.frameWords >>> 1;
  const logicOffset = BlockType.MASK << geometry.family.far.blockType;
  return frames.columns
    .filter(
      ({ blockType, slot }) =>
        blockType === BlockType.MASK && (~frames.at(slot)![middle]! & protection(geometry.family).flags) !== 0,
    )
    .map(({ address }) => geometry.columnAt(geometry.slotOf(address - logicOffset)!)!);
}

export function hasWholeMask({ columns, geometry }: Frames): boolean {
  const written = columns.filter(({ blockType }) => blockType === BlockType.MASK);
  return written.length === geometry.columnsOf(BlockType.MASK).length;
}

/** Vivado never protects the columns under the processor or the configuration block. */
function isAlwaysOpen({ kind }: Column): boolean {
  return /^(EMPTY|INT_FEEDTHRU|CFG_)/.test(kind ?? '');
}

/** The mask that opens `region` alone, by slot. */
export function maskFor(geometry: Geometry, region: Region): Map<number, Uint32Array> {
  const open = new Uint32Array(geometry.family.frameWords);
  const shut = protectedFrame(geometry.family);
  const logic = geometry.columnsOf(BlockType.LOGIC);
  return new Map(
    geometry
      .columnsOf(BlockType.MASK)
      .map(({ slot }, at) => [slot, region.has(logic[at]!) || isAlwaysOpen(logic[at]!) ? open : shut]),
  );
}
