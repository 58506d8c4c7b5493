// Our own mover. It moves only what is in the way, and only if the task then fits.
import { afterMoves, type Chip, type Mover, type Plan, type Request, type Situation, type Tenant } from '../chip.js';
import { rollout } from '../choosers/rollout.js';
import { areaOf, intersects, type Site } from '../geometry.js';
import { Draft, marginOf, movable, needsOf, timeToMove } from './draft.js';

const MOST_TRIED = 16;

/** The task's legal positions, or on a plain grid the corners that each tenant would open by leaving. */
function targetsFor(request: Request, chip: Chip): readonly Site[] {
  return (
    request.sites ??
    [chip.without(movable(chip)), ...movable(chip).map((tenant) => chip.without([tenant]))].flatMap((it) =>
      it.positions(request, true),
    )
  );
}

function evict(blockers: readonly Tenant[], target: Site, situation: Situation): Plan | undefined {
  const draft = new Draft(situation.chip);
  for (const tenant of blockers) draft.chip.remove(tenant);
  draft.chip.add({ site: target, end: Number.POSITIVE_INFINITY });
  const queue = blockers.toSorted((a, b) => areaOf(b.site) - areaOf(a.site));
  const needs = queue.map((tenant) => needsOf(tenant, situation.now));
  for (const [at, tenant] of queue.entries()) {
    const view = { ...situation, chip: draft.chip, waiting: needs.slice(at + 1) };
    const site = rollout(needs[at]!, view, (chip, request) => chip.positions(request, true));
    if (!site) return undefined;
    draft.put(tenant, site);
  }
  return draft.plan(true);
}

/** Clears whichever of `targets` is quickest to clear, making no task late. */
function clearOne(targets: readonly Site[], situation: Situation): Plan | undefined {
  const free = new Set(movable(situation.chip));
  const options = targets
    .map((target) => ({ target, blockers: situation.chip.tenants.filter(({ site }) => intersects(site, target)) }))
    .filter(
      ({ blockers }) =>
        blockers.every((it) => free.has(it)) && blockers.every((it) => marginOf(it) >= timeToMove(blockers)),
    )
    .sort((a, b) => timeToMove(a.blockers) - timeToMove(b.blockers) || a.blockers.length - b.blockers.length);
  for (const { target, blockers } of options.slice(0, MOST_TRIED)) {
    const plan = evict(blockers, target, situation);
    if (plan) return plan;
  }
  return undefined;
}

export const makeRoom: Mover = {
  makeRoom(request, situation) {
    const { chip } = situation;
    const least = Math.min(...(request.sites ?? [{ ...request, x: 0, y: 0 }]).map(areaOf));
    return chip.freeArea >= least ? clearOne(targetsFor(request, chip), situation) : undefined;
  },
  /** Frees the largest socket whose freeing leaves more of the sockets open than before. */
  compact(situation) {
    const { chip, sockets = [] } = situation;
    const open = (state: Chip): number =>
      sockets.reduce((sum, site) => sum + (state.isFree(site) ? areaOf(site) : 0), 0);
    for (const target of sockets.toSorted((a, b) => areaOf(b) - areaOf(a))) {
      const plan = clearOne([target], situation);
      if (plan && open(afterMoves(chip, plan.moves)) > open(chip)) return plan;
    }
    return undefined;
  },
};
