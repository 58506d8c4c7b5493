// Ahmadinia, Bobda, Fekete, Teich and van der Veen, "Optimal Routing-Conscious Dynamic Placement for Reconfigurable Devices".
import type { Chooser, Link } from '../chip.js';
import { best, type Rect } from '../geometry.js';

/** The weighted Manhattan distance from a place's centre to each link. */
export function routingCost({ x, y, width, height }: Rect, links: readonly Link[] = []): number {
  return links.reduce(
    (sum, link) => sum + link.weight * (Math.abs(link.x - x - width / 2) + Math.abs(link.y - y - height / 2)),
    0,
  );
}

export const routingConscious: Chooser = (request, { chip }, candidates) =>
  best(candidates(chip, request), (site) => -routingCost(site, request.links));
