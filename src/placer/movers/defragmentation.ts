// Septién, Mecha, Mozos and Tabero, "2D Defragmentation Heuristics for Hardware Multitasking on Reconfigurable Devices".
import { afterMoves, type Chip, type Mover, type Plan, type Request, type Situation, type Tenant } from '../chip.js';
import { adjacency3d } from '../choosers/adjacency.js';
import { contact } from '../contact.js';
import { holeShapes } from '../fragmentation.js';
import { best, intersects, type Site } from '../geometry.js';
import { Draft, marginOf, movable, needsOf, timeToMove } from './draft.js';

export type Action = 'island' | 'global' | 'delayed' | 'quasi-global' | 'on-demand';

const ALARM = 0.75;
const ROUNDING = 1e-9;

/** Stops some tenants together and places them again, the longest-lived first. */
function replace(tenants: readonly Tenant[], situation: Situation): Plan | undefined {
  const draft = new Draft(situation.chip);
  for (const tenant of tenants) draft.chip.remove(tenant);
  for (const tenant of tenants.toSorted((a, b) => b.end - a.end || 0)) {
    const site = adjacency3d(needsOf(tenant, situation.now), { ...situation, chip: draft.chip }, (chip, needs) =>
      chip.positions(needs, true),
    );
    if (!site) return undefined;
    draft.put(tenant, site);
  }
  return draft.plan(true);
}

/** Any second hole sets off the alarm, so a plan that does not lower the measure is dropped. */
function improving(tenants: readonly Tenant[], situation: Situation): Plan | undefined {
  const plan = replace(tenants, situation);
  const { chip } = situation;
  return plan && holeShapes(afterMoves(chip, plan.moves).grid) < holeShapes(chip.grid) - ROUNDING ? plan : undefined;
}

/** The groups of tenants that free space surrounds. */
export function islandsOf(chip: Chip): Tenant[][] {
  const grown = ({ x, y, width, height }: Site): Site => ({ x: x - 1, y: y - 1, width: width + 2, height: height + 2 });
  const ashore = ({ site: { x, y, width, height } }: Tenant): boolean =>
    x === 0 || y === 0 || x + width === chip.width || y + height === chip.height;
  const [rest, free] = [new Set(chip.tenants), new Set(movable(chip))];
  const groups: Tenant[][] = [];
  for (const seed of rest) {
    const group = [seed];
    rest.delete(seed);
    for (const { site } of group)
      for (const other of rest) if (intersects(grown(site), other.site) && rest.delete(other)) group.push(other);
    groups.push(group);
  }
  return groups.filter((group) => group.every((tenant) => free.has(tenant) && !ashore(tenant)));
}

/** The share of a tenant's outline that borders free space. */
export function exposure(chip: Chip, tenant: Tenant): number {
  const { site } = tenant;
  return 1 - contact(chip.without([tenant]), site, 0, Number.POSITIVE_INFINITY) / (2 * (site.width + site.height));
}

function removeIsland(situation: Situation): Plan | undefined {
  for (const island of islandsOf(situation.chip)) {
    const plan = island.every((tenant) => marginOf(tenant) >= timeToMove(island)) && improving(island, situation);
    if (plan) return plan;
  }
  return undefined;
}

function rebuild(situation: Situation, actions: readonly Action[]): Plan | undefined {
  const { chip, now, meanGap } = situation;
  const all = movable(chip);
  const cost = timeToMove(all);
  const tight = all.filter((tenant) => marginOf(tenant) < cost);
  if (tight.length === 0) return improving(all, situation);
  if (actions.includes('delayed') && tight.every(({ end }) => end - now < meanGap))
    return { moves: [], quietUntil: Math.max(...tight.map(({ end }) => end)) };
  return actions.includes('quasi-global')
    ? improving(
        all.filter((tenant) => !tight.includes(tenant)),
        situation,
      )
    : undefined;
}

function onDemand(request: Request, situation: Situation): Plan | undefined {
  const { chip, now } = situation;
  if (chip.freeArea < 2 * request.width * request.height) return undefined;
  const slack =
    request.deadline === Number.POSITIVE_INFINITY ? request.deadline : request.deadline - request.duration - now;
  const able = movable(chip).filter((tenant) => Math.min(slack, marginOf(tenant)) >= timeToMove([tenant]));
  const tenant = best(able, (it) => exposure(chip, it));
  return tenant && exposure(chip, tenant) > 0.5 ? replace([tenant], situation) : undefined;
}

/** Delayed and quasi-global defragmentation are what is done when a global one would make a task late. */
export function defragmenter(...actions: Action[]): Mover {
  const alarmed = actions.some((action) => action !== 'island' && action !== 'on-demand');
  const watch = (situation: Situation): Plan | undefined => {
    const { chip, meanArea } = situation;
    const plan = actions.includes('island') ? removeIsland(situation) : undefined;
    if (plan || !alarmed || chip.freeArea < 2 * meanArea || holeShapes(chip.grid) < ALARM - ROUNDING) return plan;
    return rebuild(situation, actions);
  };
  return {
    watch,
    makeRoom: actions.includes('on-demand') ? onDemand : undefined,
    compact: (situation) => rebuild(situation, ['quasi-global']),
  };
}
