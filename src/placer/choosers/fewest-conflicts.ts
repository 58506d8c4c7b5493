// Khuat, Chillet and Hübner, "Considering reconfiguration overhead in scheduling of dependent tasks on 2D Reconfigurable FPGA".
import type { Chip, Chooser, Request } from '../chip.js';
import { best, intersects, type Site } from '../geometry.js';

const MOST_OTHERS = 16;

/** For each candidate, how many places each of the other tasks would have left. */
export function placesLeft(chip: Chip, sites: readonly Site[], others: readonly Request[]): number[][] {
  const theirs = others.slice(0, MOST_OTHERS).map((other) => chip.positions(other));
  return sites.map((site) =>
    theirs.map((places) => places.reduce((count, it) => count + Number(!intersects(it, site)), 0)),
  );
}

/** The largest product of those counts, or the largest sum if every product is 0. Ties go to the first farthest from the centre. */
export function fewestConflicts(chip: Chip, sites: readonly Site[], others: readonly Request[]): Site | undefined {
  const { width, height } = chip;
  const counts = placesLeft(chip, sites, others);
  const products = counts.map((list) => list.reduce((product, count) => product * count, 1));
  const scores = products.some(Boolean) ? products : counts.map((list) => list.reduce((sum, count) => sum + count, 0));
  const highest = Math.max(...scores);
  const tied = sites.filter((_, at) => scores[at] === highest);
  return best(tied, (site) => Math.hypot(2 * site.x + site.width - width, 2 * site.y + site.height - height));
}

export const leastInTheWay: Chooser = (request, { chip, waiting }, candidates) =>
  fewestConflicts(chip, candidates(chip, request), waiting);
