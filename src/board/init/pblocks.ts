// The pblocks in a design's constraints, which say which cell lies where on the part.
import { BlockType } from '../../bitstream/parts/frame-address.js';
import type { Column, Geometry } from '../../bitstream/parts/geometry.js';

export interface Pblock {
  /** Its cell's path in the netlist, as in `design_i/video/pr_0`. */
  readonly cell: string;
  /** The column under the middle of its slices. */
  readonly centre: Column | undefined;
}

/** Vivado numbers slices across the whole part, so a column counts if it has slices in any row. */
function columnOfSlice(geometry: Geometry, x: number, y: number): Column | undefined {
  const [across, up] = geometry.family.name === '7-series' ? [2, 50] : [1, 60];
  const withSlices = geometry.columnsOf(BlockType.LOGIC).filter(({ kind = '' }) => /CLB|CLE/.test(kind));
  const indices = [...new Set(withSlices.map(({ index }) => index))].sort((a, b) => a - b);
  const index = indices[Math.floor(x / across)];
  return index === undefined ? undefined : geometry.findColumn(BlockType.LOGIC, Math.floor(y / up), index);
}

const PBLOCK = String.raw`(?:\[\s*get_pblocks\s+)?\{?([\w.-]+)`;
const ADD_CELLS = new RegExp(
  String.raw`^\s*add_cells_to_pblock\s+${PBLOCK}.*get_cells.*[\s{]([\w./-]+)[\]}\s]*$`,
  'gm',
);
const RESIZE = new RegExp(String.raw`^\s*resize_pblock\s+${PBLOCK}.*?SLICE_X(\d+)Y(\d+):SLICE_X(\d+)Y(\d+)`, 'gm');

export function parsePblocks(text: string, geometry: Geometry): Pblock[] {
  const centres = new Map<string, Column | undefined>();
  for (const [, name = '', ...corners] of text.matchAll(RESIZE)) {
    const [left = 0, bottom = 0, right = 0, top = 0] = corners.map(Number);
    centres.set(name, columnOfSlice(geometry, (left + right) / 2, (bottom + top) / 2));
  }
  return [...text.matchAll(ADD_CELLS)].map(([, name = '', cell = '']) => ({ cell, centre: centres.get(name) }));
}
