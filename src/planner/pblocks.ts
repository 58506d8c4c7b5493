// A 7-series part as a floor for zones, and zones as Vivado's pblocks.
import { BlockType } from '../bitstream/parts/frame-address.js';
import type { Column, Geometry } from '../bitstream/parts/geometry.js';
import type { Block } from '../bitstream/parts/region.js';
import { ReconfdError } from '../errors.js';
import type { Rect } from '../placer/geometry.js';
import type { Floor } from './fitting.js';

const LETTERS: Readonly<Record<string, string>> = { CLBLM: 'M', CLBLL: 'L', BRAM: 'B', DSP: 'D' };
/** Each kind of site: the columns that have it, and how many there are across a column and up a clock row. */
const SITES = [
  ['SLICE', 'ML', 2, 50],
  ['RAMB18', 'B', 1, 20],
  ['RAMB36', 'B', 1, 10],
  ['DSP48', 'D', 1, 20],
] as const;

const letterOf = ({ kind = '' }: Column): string => LETTERS[/^(\w+)_[LR]$/.exec(kind)?.[1] ?? ''] ?? '.';
const range = (from: number, length: number): number[] => Array.from({ length }, (_, at) => from + at);

export class PartFloor implements Floor {
  readonly rows: string[];
  readonly substitutes = true;
  private readonly columns: Column[][] = [];

  constructor(readonly geometry: Geometry) {
    if (geometry.family.name !== '7-series')
      throw new ReconfdError(
        'unsupported',
        `Pblocks can be planned for 7-series parts, and ${geometry.part} is ${geometry.family.name}. Give its columns under "floor".`,
      );
    for (const column of geometry.columnsOf(BlockType.LOGIC))
      this.columns[column.clockRow] = [...(this.columns[column.clockRow] ?? []), column];
    this.rows = this.columns.map((row) => row.map(letterOf).join(''));
  }

  /** An edge must not come between the two interconnect columns that lie back to back. */
  mayBound(left: number, right: number, row: number): boolean {
    return Boolean(this.columns[row]![left]!.kind?.endsWith('_L') && this.columns[row]![right]!.kind?.endsWith('_R'));
  }

  /** Vivado numbers sites across the whole part, so a column counts if any row has it. */
  siteRanges({ x, y, width, height }: Rect): string[] {
    return SITES.flatMap(([site, letters, across, up]) => {
      const before = (end: number): number =>
        across * range(0, end).filter((at) => this.rows.some((row) => letters.includes(row[at] ?? '.'))).length;
      const [first, last] = [before(x), before(x + width) - 1];
      return last < first ? [] : `${site}_X${first}Y${up * y}:${site}_X${last}Y${up * (y + height) - 1}`;
    });
  }

  boundsOf({ x, y, width, height }: Rect): Block[] {
    return range(y, height).map((row) => {
      const brams = this.columns[row]!.filter(({ kind }) => kind?.includes('BRAM'));
      return {
        rows: [row],
        columns: range(x, width),
        bram: brams.flatMap(({ index }, at) => (index >= x && index < x + width ? at : [])),
      };
    });
  }
}

/** Each is a whole number of clock rows high, as RESET_AFTER_RECONFIG needs. */
export function constraintsFor(floor: PartFloor, zones: readonly { name: string; rect: Rect }[]): string {
  const blocks = zones.map(({ name, rect }) => {
    const pblock = `[get_pblocks pblock_${name}]`;
    return [
      `create_pblock pblock_${name}`,
      `add_cells_to_pblock ${pblock} [get_cells -hierarchical ${name}]`,
      ...floor.siteRanges(rect).map((sites) => `resize_pblock ${pblock} -add {${sites}}`),
      `set_property RESET_AFTER_RECONFIG true ${pblock}`,
      `set_property SNAPPING_MODE ON ${pblock}`,
      `set_property HD.RECONFIGURABLE true [get_cells -hierarchical ${name}]`,
    ].join('\n');
  });
  return `# Written by "reconfd plan" for ${floor.geometry.part}. Give each reconfigurable instance its zone's name.\n\n${blocks.join('\n\n')}\n`;
}
