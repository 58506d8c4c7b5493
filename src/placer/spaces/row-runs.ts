// Lee, Hu and Tsai, "Adaptive Free Space Management of Online Placement for Reconfigurable Systems".
import type { Chip, Request } from '../chip.js';
import { type Rect, type Site, siteOf } from '../geometry.js';
import { regionsOf, rowRuns } from '../runs.js';

/** C-Look: the lowest fit in each column. */
function cLook({ grid }: Chip, { width, height }: Request): Site[] {
  const found: Site[] = [];
  // For each column, how many rows in succession have had a wide enough run from there.
  const streaks = new Int32Array(grid.width);
  const lastRows = new Int32Array(grid.width).fill(-2);
  rowRuns(grid).forEach((runs, y) => {
    for (const { start, length } of runs) {
      for (let x = start; x + width <= start + length; x++) {
        if (streaks[x] === height) continue;
        streaks[x] = lastRows[x] === y - 1 ? streaks[x]! + 1 : 1;
        lastRows[x] = y;
        if (streaks[x] === height) found.push({ x, y: y - height + 1, width, height });
      }
    }
  });
  return found;
}

/** Takes `area` connected cells from the start of a region. The paper does not say how. */
function carve(region: readonly Rect[], area: number): Site | undefined {
  const parts: Rect[] = [];
  let left = area;
  for (const run of region) {
    const width = Math.min(run.width, left);
    const touched = parts.find(
      (it) => Math.abs(it.y - run.y) === 1 && it.x < run.x + run.width && run.x < it.x + it.width,
    );
    parts.push({ ...run, width, x: Math.min(Math.max(run.x, touched?.x ?? 0), run.x + run.width - width) });
    left -= width;
    if (left === 0) return siteOf(parts);
  }
  return undefined;
}

/** C-Look, and failing that CSAF: any free region with enough area, for a task that may be reshaped. */
export function adaptive(chip: Chip, request: Request): Site[] {
  const rectangles = cLook(chip, request);
  if (rectangles.length > 0 || !request.reshapeable) return rectangles;
  return regionsOf(chip.grid).flatMap((region) => carve(region, request.width * request.height) ?? []);
}
