import type { Chooser } from '../chip.js';
import { areaOf, best, contains } from '../geometry.js';
import { scanColumns } from '../spaces/scan-column.js';

export const bottomLeft: Chooser = (request, { chip }, candidates) =>
  best(candidates(chip, request), ({ x, y }) => -(y * chip.width + x));

export const firstFit: Chooser = (request, { chip }, candidates) => candidates(chip, request)[0];

/** The place in the smallest maximal empty rectangle. */
export const bestFit: Chooser = (request, { chip }, candidates) => {
  const sites = candidates(chip, request);
  const rooms = sites.length > 1 ? scanColumns(chip.grid).sort((a, b) => areaOf(a) - areaOf(b)) : [];
  return best(sites, (site) => -areaOf(rooms.find((room) => contains(room, site)) ?? site));
};
