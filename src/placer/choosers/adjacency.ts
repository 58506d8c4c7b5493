// Tabero, Septién, Mecha and Mozos, "Task Placement Heuristic Based on 3D-Adjacency and Look-Ahead in Reconfigurable Systems".
import type { Chooser } from '../chip.js';
import { contact } from '../contact.js';
import { best } from '../geometry.js';

export const adjacency2d: Chooser = (request, { chip, now }, candidates) =>
  best(candidates(chip, request), (site) => contact(chip, site, now, Number.POSITIVE_INFINITY));

export const adjacency3d: Chooser = (request, { chip, now }, candidates) =>
  best(candidates(chip, request), (site) => contact(chip, site, now, request.duration, true));

/**
 * Also scores the chip as it will be when the next task ends, and books a place for then if that is better. The paper's
 * own example defers a task that this rule does not. `asDrawn` reproduces it: contact with the task that is about to end
 * does not count, and a tie goes to the later time.
 */
export function lookAhead(asDrawn: boolean): Chooser {
  return (request, situation, candidates) => {
    const { chip, now } = situation;
    const { duration, deadline } = request;
    const soon = adjacency3d(request, situation, candidates);
    const at = chip.tenants.reduce((first, { end }) => Math.min(first, end), Number.POSITIVE_INFINITY);
    if (!soon || !Number.isFinite(at + duration) || at + duration > deadline) return soon;
    const then = chip.without(chip.tenants.filter(({ end }) => end === at));
    const later = adjacency3d(request, { ...situation, chip: then, now: at }, candidates);
    if (!later) return soon;
    const score = contact(then, later, at, duration, true);
    const defers = asDrawn
      ? score >= contact(then, soon, now, duration, true)
      : score > contact(chip, soon, now, duration, true);
    return defers && !(asDrawn && chip.isFree(later)) ? { ...later, at } : soon;
  };
}
