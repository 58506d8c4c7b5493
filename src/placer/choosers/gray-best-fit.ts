// Olakkenghil and Baskaran, "An FPGA Task Placement Algorithm Using Reflected Binary Gray Space Filling Curve".
import type { Chooser } from '../chip.js';
import { runSpread } from '../fragmentation.js';
import { best } from '../geometry.js';
import type { Run } from '../runs.js';
import { freeRuns, taskRuns } from '../spaces/gray-curve.js';

/** Both lists rise, and each of `taken` lies within one of `free`. */
export function subtract(free: readonly Run[], taken: readonly Run[]): Run[] {
  const left: Run[] = [];
  let next = 0;
  for (const run of free) {
    let [start, end] = [run.start, run.start + run.length];
    for (; next < taken.length && taken[next]!.start < end; next++) {
      if (taken[next]!.start > start) left.push({ start, length: taken[next]!.start - start });
      start = taken[next]!.start + taken[next]!.length;
    }
    if (end > start) left.push({ start, length: end - start });
  }
  return left;
}

export const grayBestFit: Chooser = (request, { chip }, candidates) => {
  const free = freeRuns(chip.grid);
  return best(candidates(chip, request), (site) => -runSpread(subtract(free, taskRuns(chip.width, site))));
};
