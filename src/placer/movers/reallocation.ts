// Fekete, Reinhardt and Scheffer, "An Efficient Data Structure for Dynamic Two-Dimensional Reconfiguration".
import type { Mover, Plan, Situation } from '../chip.js';
import { areaOf, best, intersects, type Rect } from '../geometry.js';
import { firstEmptyPixel, paddedSide, pixels, zOrder } from '../spaces/quadtree.js';
import { Draft, movable } from './draft.js';

/** Moves squares forward, the last first, until no square comes after an empty node of its size. */
function closeGaps({ chip }: Situation): Plan | undefined {
  const draft = new Draft(chip);
  for (let before = -1; before < draft.moves.length; ) {
    before = draft.moves.length;
    for (const tenant of movable(draft.chip).sort((a, b) => zOrder(b.site) - zOrder(a.site))) {
      const pixel = firstEmptyPixel(draft.chip, tenant.site.width);
      if (pixel && zOrder(pixel) < zOrder(tenant.site)) draft.move(tenant, () => pixel);
    }
  }
  return draft.plan();
}

/** Empties the least used node of a size, outside `kept`. The paper's Lemma 7 says that this can be done, and not how. */
function clear(draft: Draft, side: number, kept: readonly Rect[]): Rect | undefined {
  const { chip } = draft;
  const inside = (pixel: Rect): typeof chip.tenants => chip.tenants.filter(({ site }) => intersects(site, pixel));
  const used = (pixel: Rect): number => inside(pixel).reduce((sum, { site }) => sum + areaOf(site), 0);
  const pixel = best(
    [...pixels(chip.width, side)].filter((it) => !kept.some((other) => intersects(it, other))),
    (it) => -used(it),
  );
  if (!pixel || used(pixel) >= side * side) return undefined;
  for (const tenant of inside(pixel).sort((a, b) => b.site.width - a.site.width)) {
    const to = clear(draft, tenant.site.width, [...kept, pixel]);
    if (!to) return undefined;
    draft.move(tenant, () => to);
  }
  return pixel;
}

export const reallocation: Mover = {
  watch: closeGaps,
  compact: closeGaps,
  makeRoom(request, { chip }) {
    const [draft, side] = [new Draft(chip), paddedSide(request)];
    return chip.freeArea >= side * side && clear(draft, side, []) ? draft.plan() : undefined;
  },
};
