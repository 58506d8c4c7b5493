// ElFarag, El-Boghdadi and Shaheen, "Miss Ratio Improvement For Real-Time Applications Using Fragmentation-Aware Placement".
// Rao and Rao, "Fragmentation Metric and Task Placement Based on Spatial Continuity in FPGA", give the same method.
import type { Chooser } from '../chip.js';
import { continuity } from '../fragmentation.js';
import { best, type Site } from '../geometry.js';
import { columnRuns, type Run, rowRuns } from '../runs.js';

const inverse = (length: number): number => (length > 0 ? 1 / length : 0);

/** What cutting `length` cells at `from` out of some lines adds to the measure. */
function growth(lines: readonly Run[][], first: number, count: number, from: number, length: number): number {
  let added = 0;
  for (let line = first; line < first + count; line++) {
    const run = lines[line]!.find(({ start, length }) => start + length > from)!;
    added += inverse(from - run.start) + inverse(run.start + run.length - from - length) - 1 / run.length;
  }
  return added;
}

/** The place that leaves the free runs of all rows and columns longest. */
export const fragmentationAware: Chooser = (request, { chip }, candidates) => {
  const sites = candidates(chip, request);
  if (sites.length < 2) return sites[0];
  const [rows, columns] = [rowRuns(chip.grid), columnRuns(chip.grid)];
  const added = (site: Site): number => {
    const { x, y, width, height } = site;
    if (!site.parts) return growth(rows, y, height, x, width) + growth(columns, x, width, y, height);
    const trial = chip.clone();
    trial.add({ site, end: 0 });
    return continuity(trial.grid) - continuity(chip.grid);
  };
  return best(sites, (site) => -added(site));
};
