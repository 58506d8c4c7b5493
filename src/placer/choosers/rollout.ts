// Our own placer. It ranks places by contact in space and time, plays each of the best forward over the tasks that are
// already waiting, and takes the one after which those start soonest.
import type { Chip, Chooser, Request, Situation, Tenant } from '../chip.js';
import { contact } from '../contact.js';
import { areaOf, best, intersects, type Site } from '../geometry.js';

export const DEPTH = 12;
const BREADTH = 16;
/** A bound on the work of one decision, in words of the grid and pairs of tenants visited. */
const BUDGET = 100_000;
/** More corners than this are not even ranked. */
const MOST_CORNERS = 512;

/** On a real board, what matters of a place is which other sockets it would block. */
function merit(chip: Chip, site: Site, now: number, { duration }: Request, sockets: Situation['sockets']): number {
  if (!sockets) return contact(chip, site, now, duration);
  return -sockets
    .filter((it) => it.socket !== site.socket && intersects(it, site) && chip.isFree(it))
    .reduce((sum, it) => sum + areaOf(it), 0);
}

function soonestEnd({ tenants }: Chip): Tenant | undefined {
  let first: Tenant | undefined;
  for (const tenant of tenants) if (tenant.end < (first?.end ?? Number.POSITIVE_INFINITY)) first = tenant;
  return first;
}

/** How long tasks would wait, in order, weighted by their areas. It gives up once that is over `bound`. */
function play(chip: Chip, { now: start, sockets }: Situation, tasks: readonly Request[], bound: number): number {
  let [now, cost] = [start, 0];
  let rest = tasks.reduce((sum, { width, height }) => sum + width * height, 0);
  for (const task of tasks) {
    let sites = chip.positions(task, true, MOST_CORNERS);
    while (sites.length === 0) {
      const leaving = soonestEnd(chip);
      // Where no end is known, the tasks that are left wait for longer than any that is.
      if (!leaving) return cost + rest * 1e12;
      chip.remove(leaving);
      cost += rest * Math.max(0, leaving.end - now);
      if (cost >= bound) return cost;
      now = Math.max(now, leaving.end);
      sites = chip.positions(task, true, MOST_CORNERS);
    }
    chip.add({ site: best(sites, (site) => merit(chip, site, now, task, sockets))!, end: now + task.duration });
    rest -= task.width * task.height;
  }
  return cost;
}

export const rollout: Chooser = (request, situation, candidates) => {
  const { chip, now, sockets } = situation;
  const ranked = candidates(chip, request)
    .slice(0, MOST_CORNERS)
    .map((site) => ({ site, merit: merit(chip, site, now, request, sockets) }))
    .sort((a, b) => b.merit - a.merit);
  const steps = BUDGET / (chip.grid.words + chip.tenants.length ** 2);
  const breadth = Math.min(BREADTH, ranked.length, Math.floor(Math.sqrt(steps)));
  const tasks = situation.waiting.slice(0, Math.min(DEPTH, steps / breadth));
  let [chosen, lowest] = [ranked[0]?.site, Number.POSITIVE_INFINITY];
  for (const { site } of breadth > 1 && tasks.length > 0 ? ranked.slice(0, breadth) : []) {
    const trial = chip.clone();
    trial.add({ site, end: now + request.duration });
    const cost = play(trial, situation, tasks, lowest);
    if (cost < lowest) [chosen, lowest] = [site, cost];
    if (lowest === 0) break;
  }
  return chosen;
};
