// Block type 2: one frame for each column, which shields it from SHUTDOWN, GRESTORE and GCAPTURE.
import { BlockType } from './frame-address.js';
import type { Frames } from './frames.js';
import type { Column, Geometry } from './geometry.js';
import type { Region } from './region.js';

const PROTECTED = { word: 50, value: 0xe00009bc };

/** The logic columns that an image's mask frames leave open to global commands. */
export function unprotectedColumns(frames: Frames): Column[] {
  const { geometry } = frames;
  const middle = geometry.family.frameWords >>> 1;
  const logicOffset = BlockType.MASK << geometry.family.far.blockType;
  return frames.columns
    .filter(({ blockType, slot }) => blockType === BlockType.MASK && frames.at(slot)![middle]! >>> 29 !== 0b111)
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

/** The 7-series mask that opens `region` alone, by slot. */
export function maskFor(geometry: Geometry, region: Region): Map<number, Uint32Array> {
  const open = new Uint32Array(geometry.family.frameWords);
  const shut = open.with(PROTECTED.word, PROTECTED.value);
  const logic = geometry.columnsOf(BlockType.LOGIC);
  return new Map(
    geometry
      .columnsOf(BlockType.MASK)
      .map(({ slot }, at) => [slot, region.has(logic[at]!) || isAlwaysOpen(logic[at]!) ? open : shut]),
  );
}
