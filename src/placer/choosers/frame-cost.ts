// Li et al., "FEditor: Consecutive Task Placement With Adjustable Shapes Using FPGA State Frames".
import type { Chip, Chooser } from '../chip.js';
import { contact } from '../contact.js';
import { areaOf, best, type Site, siteOf } from '../geometry.js';
import { regionsOf } from '../runs.js';

const [WASTE, REGULARITY, COMPACTNESS] = [0.6, 0.2, 0.2];

/** How regular the free space is with a place taken, and how much of that place's outline is in contact. */
export function frameMetrics(chip: Chip, site: Site): { regularity: number; compactness: number } {
  const after = chip.clone();
  after.add({ site, end: 0 });
  const islands = regionsOf(after.grid).map(siteOf);
  const free = islands.reduce((sum, island) => sum + areaOf(island), 0);
  return {
    regularity: islands.reduce((sum, it) => sum + areaOf(it) ** 2 / (it.width * it.height), 0) / (free || 1),
    compactness: contact(chip, site, 0, Number.POSITIVE_INFINITY) / (2 * (site.width + site.height)),
  };
}

/** `waste` is the internal fragmentation. The rest is a mean over the frames of the task's life, by their lengths. */
export function frameCost(
  site: Site,
  waste: number,
  frames: readonly (readonly [chip: Chip, share: number])[],
): number {
  return frames.reduce((cost, [chip, share]) => {
    const { regularity, compactness } = frameMetrics(chip, site);
    return cost + share * (REGULARITY * (1 - regularity) + COMPACTNESS * (1 - compactness));
  }, WASTE * waste);
}

/** Among the shapes that were built, the smallest is taken as what the module needs. */
export const leastFrameCost: Chooser = (request, { chip, now }, candidates) => {
  const sites = candidates(chip, request);
  const need = sites.reduce((least, site) => Math.min(least, areaOf(site)), Number.POSITIVE_INFINITY);
  const end = now + request.duration;
  const times = [...new Set([now, ...chip.tenants.map((it) => it.end).filter((it) => it > now && it < end)])].sort(
    (a, b) => a - b,
  );
  const frames = times.map(
    (time, at) =>
      [
        chip.without(chip.tenants.filter((it) => it.end <= time)),
        ((times[at + 1] ?? end) - time) / request.duration,
      ] as const,
  );
  return best(
    sites,
    (site) =>
      -frameCost(site, 1 - need / areaOf(site), request.duration > 0 && Number.isFinite(end) ? frames : [[chip, 1]]),
  );
};
