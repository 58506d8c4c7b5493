// Marconi, "Efficient Runtime Management of Reconfigurable Hardware Resources", section 3.2. The thesis gives neither its
// size classes nor its anchors. Here the classes are set by the mean area so far, and an anchor is just past a task.
import type { Chip, Placer, Request, Situation } from '../chip.js';
import type { Rect, Site } from '../geometry.js';

/** Clockwise from the upper left, as whether each is on the right and at the top. */
export const CORNERS = [
  [false, true],
  [true, true],
  [true, false],
  [false, false],
] as const;
/** The least area of very large, large and medium tasks, in means. */
const CLASSES = [1.5, 1, 0.5, 0];

/** A place as seen from a corner, as if that were the origin. Doing it twice gives the place back. */
export function mirrored({ x, y, width, height }: Rect, chip: Chip, corner: number): Rect {
  const [right, top] = CORNERS[corner]!;
  return { x: right ? chip.width - x - width : x, y: top ? chip.height - y - height : y, width, height };
}

export function nearestCorner({ x, y, width, height }: Rect, chip: Chip): number {
  return CORNERS.findIndex(
    ([right, top]) => right === 2 * x + width > chip.width && top === 2 * y + height > chip.height,
  );
}

/** Grows a cluster from each corner. It tries only its anchors, so it can refuse a task that fits. */
export class QuadCorner implements Placer {
  private readonly clusters = new WeakMap<Site, number>();

  place({ width, height }: Request, { chip, meanArea }: Situation): Site | undefined {
    const first = CLASSES.findIndex((least) => width * height >= least * meanArea);
    for (const corner of CORNERS.map((_, turn) => (first + turn) % 4)) {
      const anchors = chip.tenants
        .filter(({ site }) => (this.clusters.get(site) ?? nearestCorner(site, chip)) === corner)
        .map(({ site }) => mirrored(site, chip, corner))
        .flatMap((it) => [
          { x: it.x + it.width, y: it.y },
          { x: it.x, y: it.y + it.height },
        ]);
      for (const anchor of [{ x: 0, y: 0 }, ...anchors]) {
        const site = mirrored({ ...anchor, width, height }, chip, corner);
        if (!chip.isFree(site)) continue;
        this.clusters.set(site, corner);
        return site;
      }
    }
    return undefined;
  }
}
