// Olakkenghil and Baskaran, "An FPGA Task Placement Algorithm Using Reflected Binary Gray Space Filling Curve".
import type { Chip, Request } from '../chip.js';
import type { Rect, Site } from '../geometry.js';
import type { Grid } from '../grid.js';
import { type Run, runsOf } from '../runs.js';

/** The paper does not define its curve. This one fits all its labels: interleave the Gray codes, and decode. Row 0 is on top. */
export function labelOf(row: number, column: number): number {
  const [r, c] = [row ^ (row >> 1), column ^ (column >> 1)];
  let code = 0;
  for (let bit = 0; r >> bit || c >> bit; bit++) code |= (((r >> bit) & 1) | (((c >> bit) & 1) << 1)) << (2 * bit);
  for (let shift = 1; shift < 32; shift *= 2) code ^= code >> shift;
  return code;
}

const curves = new Map<number, Int32Array>();

/** For each label, its cell as y * side + x. */
function cellsOf(side: number): Int32Array {
  if (!curves.has(side)) {
    const cells = new Int32Array(side * side);
    for (let cell = 0; cell < cells.length; cell++)
      cells[labelOf(side - 1 - Math.floor(cell / side), cell % side)] = cell;
    curves.set(side, cells);
  }
  return curves.get(side)!;
}

export function freeRuns(grid: Grid): Run[] {
  const cells = cellsOf(grid.width);
  return runsOf(cells.length, (label) => grid.at(cells[label]! % grid.width, Math.floor(cells[label]! / grid.width)));
}

/** The curve passes through each aligned 2 x 2 block in one go, and a place here is made of those. */
export function taskRuns(side: number, { x, y, width, height }: Rect): Run[] {
  const starts: number[] = [];
  for (let row = side - y - height; row < side - y; row += 2)
    for (let column = x; column < x + width; column += 2) starts.push(labelOf(row, column) & ~3);
  const runs: Run[] = [];
  for (const start of starts.sort((a, b) => a - b)) {
    const last = runs.at(-1);
    if (last && last.start + last.length === start)
      runs[runs.length - 1] = { start: last.start, length: last.length + 4 };
    else runs.push({ start, length: 4 });
  }
  return runs;
}

/** Sides and offsets are even. The task is slid over the start of each free run, the longest class of runs first. */
export function grayCurve({ grid }: Chip, request: Request): Site[] {
  const side = grid.width;
  const [width, height] = [request.width + (request.width % 2), request.height + (request.height % 2)];
  const classOf = ({ length }: Run): number => Math.floor(Math.log2(Math.min(length, width * height)));
  const tried = new Set<number>();
  const found: Site[] = [];
  for (const { start } of freeRuns(grid).sort((a, b) => classOf(b) - classOf(a))) {
    const cell = cellsOf(side)[start]!;
    const [right, top] = [(cell % side) & ~1, Math.floor(cell / side) & ~1];
    for (let y = top; y > top - height && y >= 0; y -= 2) {
      for (let x = right; x > right - width && x >= 0; x -= 2) {
        if (!tried.has(y * side + x) && grid.isFree({ x, y, width, height })) found.push({ x, y, width, height });
        tried.add(y * side + x);
      }
    }
  }
  return found;
}
