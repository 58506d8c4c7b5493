// El Farag, El-Boghdadi and Shaheen, "Improving Utilization of Reconfigurable Resources Using Two Dimensional Compaction".
import type { Mover, Plan, Situation, Tenant } from '../chip.js';
import { CORNERS, mirrored, nearestCorner } from '../choosers/quad-corner.js';
import { best, type Rect } from '../geometry.js';
import { Draft, movable, needsOf } from './draft.js';

const LOWER_LEFT = 3;

/** The paper's order is not transitive, so it is applied by its own insertion sort and never by a library's. */
export function arrange<T>(items: readonly T[], rectOf: (item: T) => Rect): T[] {
  const precedes = (j: Rect, i: Rect): boolean =>
    (j.x < i.x + i.width && j.y < i.y + i.height) || Math.hypot(j.x, j.y) < Math.hypot(i.x, i.y);
  const sorted: T[] = [];
  for (const item of items) {
    const at = sorted.findIndex((other) => precedes(rectOf(item), rectOf(other)));
    sorted.splice(at < 0 ? sorted.length : at, 0, item);
  }
  return sorted;
}

function towards(draft: Draft, tenants: readonly Tenant[], corner: number, now: number): void {
  const { chip } = draft;
  const seen = (rect: Rect): Rect => mirrored(rect, chip, corner);
  for (const tenant of arrange(tenants, ({ site }) => seen(site))) {
    const old = seen(tenant.site);
    draft.move(tenant, () => {
      const nearer = chip
        .positions(needsOf(tenant, now), true)
        .filter((it) => seen(it).x <= old.x && seen(it).y <= old.y);
      return best(nearer, (site) => -(seen(site).y * chip.width + seen(site).x));
    });
  }
}

function whenFull(compact: (situation: Situation) => Plan | undefined): Mover {
  const makeRoom: Mover['makeRoom'] = ({ width, height }, situation) =>
    situation.chip.freeArea >= width * height ? compact(situation) : undefined;
  return { compact, makeRoom };
}

/** Slides each task right, the rightmost first. The paper's listing sorts the other way, against its own text. */
export const blind = whenFull(({ chip, now }) => {
  const draft = new Draft(chip);
  for (const tenant of movable(chip).sort((a, b) => b.site.x + b.site.width - a.site.x - a.site.width)) {
    const { site } = tenant;
    draft.move(tenant, () => {
      const { sites } = needsOf(tenant, now);
      if (sites)
        return best(
          sites.filter((it) => it.y === site.y && it.x > site.x && draft.chip.isFree(it)),
          ({ x }) => x,
        );
      let x = site.x;
      while (draft.chip.isFree({ ...site, x: x + site.width, width: 1 })) x++;
      return { ...site, x };
    });
  }
  return draft.plan();
});

export const oneCorner = whenFull(({ chip, now }) => {
  const draft = new Draft(chip);
  towards(draft, movable(chip), LOWER_LEFT, now);
  return draft.plan();
});

export const fourCorner = whenFull(({ chip, now }) => {
  const draft = new Draft(chip);
  for (const corner of CORNERS.keys())
    towards(
      draft,
      movable(chip).filter(({ site }) => nearestCorner(site, chip) === corner),
      corner,
      now,
    );
  return draft.plan();
});
