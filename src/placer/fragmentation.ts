// Three measures of fragmentation. Their scales differ, so they cannot stand in for one another.
import { areaOf, type Rect, shared } from './geometry.js';
import type { Grid } from './grid.js';
import { columnRuns, type Run, regionsOf, rowRuns } from './runs.js';

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

export const continuityOfRuns = (runs: readonly Run[]): number => sum(runs.map(({ length }) => 1 / length));

/** ElFarag, El-Boghdadi and Shaheen, "Miss Ratio Improvement For Real-Time Applications Using Fragmentation-Aware Placement". */
export function continuity(grid: Grid): number {
  return continuityOfRuns([...rowRuns(grid), ...columnRuns(grid)].flat());
}

/** A run has four corners. Where it meets one in the next row, each edge that they share removes two. */
function verticesOf(hole: readonly Rect[]): number {
  const byRow = new Map<number, Rect[]>();
  for (const run of hole) byRow.set(run.y, [...(byRow.get(run.y) ?? []), run]);
  const flush = hole.flatMap((run) =>
    (byRow.get(run.y + 1) ?? [])
      .filter((above) => shared(run.x, run.width, above.x, above.width) > 0)
      .map((above) => Number(above.x === run.x) + Number(above.x + above.width === run.x + run.width)),
  );
  return 4 * hole.length - 2 * sum(flush);
}

/** Septién, Mecha, Mozos and Tabero, "2D Defragmentation Heuristics for Hardware Multitasking on Reconfigurable Devices". */
export function holeShapes(grid: Grid): number {
  const holes = regionsOf(grid).map((hole) => ({ area: sum(hole.map(areaOf)), vertices: verticesOf(hole) }));
  const free = sum(holes.map(({ area }) => area));
  return 1 - holes.reduce((product, { area, vertices }) => (product * 4 * area) / (vertices * free), 1);
}

/** Gehr and Schneider's measure, over the free runs of a curve. */
export function runSpread(runs: readonly Run[]): number {
  const free = sum(runs.map(({ length }) => length));
  return free === 0 ? 0 : 1 - sum(runs.map(({ length }) => length ** 2)) / free ** 2;
}
