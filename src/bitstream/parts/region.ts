import { ReconfdError } from '../../errors.js';
import { formatRanges } from '../../text.js';
import type { Frames } from '../frames/frames.js';
import { BlockType } from './frame-address.js';
import type { Column, Geometry } from './geometry.js';

/** Logic and BRAM columns of one geometry. */
export type Region = ReadonlySet<Column>;

/** The same logic and BRAM columns in each of some clock rows. */
export interface Block {
  readonly rows: readonly number[];
  readonly columns: readonly number[];
  readonly bram: readonly number[];
}

/** The columns that an image writes. The mask covers the whole part, so it is left out. */
export function regionOf(frames: Frames): Region {
  return new Set(frames.columns.filter(({ blockType }) => blockType !== BlockType.MASK));
}

export function overlaps(a: Iterable<Column>, b: Region): boolean {
  return [...a].some((column) => b.has(column));
}

export function sameRegion(a: Region, b: Region): boolean {
  return a.size === b.size && [...a].every((column) => b.has(column));
}

export function toBlocks(region: Iterable<Column>): Block[] {
  const sorted = [...region].sort((a, b) => a.clockRow - b.clockRow || a.index - b.index);
  const blocks = new Map<string, Block & { rows: number[] }>();
  for (const row of new Set(sorted.map(({ clockRow }) => clockRow))) {
    const indices = (blockType: number): number[] =>
      sorted.filter((column) => column.clockRow === row && column.blockType === blockType).map(({ index }) => index);
    const [columns, bram] = [indices(BlockType.LOGIC), indices(BlockType.BRAM)];
    const key = `${columns}/${bram}`;
    if (!blocks.has(key)) blocks.set(key, { rows: [], columns, bram });
    blocks.get(key)!.rows.push(row);
  }
  return [...blocks.values()];
}

export function fromBlocks(geometry: Geometry, blocks: Iterable<Block>): Region {
  const region = new Set<Column>();
  const add = (blockType: number, row: number, index: number): void => {
    const column = geometry.findColumn(blockType, row, index);
    const name = blockType === BlockType.BRAM ? 'BRAM column' : 'column';
    if (!column) throw new ReconfdError('bad-board', `${geometry.part} has no ${name} ${index} in row ${row}.`);
    region.add(column);
  };
  for (const { rows, columns, bram } of blocks) {
    for (const row of rows) {
      for (const index of columns) add(BlockType.LOGIC, row, index);
      for (const index of bram) add(BlockType.BRAM, row, index);
    }
  }
  return region;
}

/** `columns 20-23 and BRAM column 2 of rows 0-2`. */
export function describeRegion(region: Iterable<Column>): string {
  const list = (noun: string, numbers: readonly number[]): string[] =>
    numbers.length === 0 ? [] : [`${noun}${numbers.length > 1 ? 's' : ''} ${formatRanges(numbers)}`];
  return toBlocks(region)
    .map(({ rows, columns, bram }) => {
      return `${[...list('column', columns), ...list('BRAM column', bram)].join(' and ')} of ${list('row', rows)}`;
    })
    .join('; ');
}
