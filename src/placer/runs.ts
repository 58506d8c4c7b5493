// Free space as runs of cells, and the connected regions that they form.
import type { Rect } from './geometry.js';
import type { Grid } from './grid.js';

export interface Run {
  readonly start: number;
  readonly length: number;
}

export function runsOf(cells: number, isFree: (at: number) => boolean): Run[] {
  const runs: Run[] = [];
  for (let at = 0, start = 0; at <= cells; at++) {
    if (at < cells && isFree(at)) continue;
    if (at > start) runs.push({ start, length: at - start });
    start = at + 1;
  }
  return runs;
}

export function rowRuns(grid: Grid): Run[][] {
  return Array.from({ length: grid.height }, (_, y) => runsOf(grid.width, (x) => grid.at(x, y)));
}

export function columnRuns(grid: Grid): Run[][] {
  return Array.from({ length: grid.width }, (_, x) => runsOf(grid.height, (y) => grid.at(x, y)));
}

/** Each connected free region, as runs of which every one touches an earlier one. */
export function regionsOf(grid: Grid): Rect[][] {
  const rows = rowRuns(grid).map(
    (runs, y) => new Set(runs.map(({ start, length }) => ({ x: start, y, width: length, height: 1 }))),
  );
  const regions: Rect[][] = [];
  for (const row of rows) {
    for (const seed of row) {
      const region = [seed];
      row.delete(seed);
      for (const { x, y, width } of region) {
        for (const next of [rows[y - 1], rows[y + 1]]) {
          for (const run of next ?? [])
            if (run.x < x + width && x < run.x + run.width && next!.delete(run)) region.push(run);
        }
      }
      regions.push(region);
    }
  }
  return regions;
}
