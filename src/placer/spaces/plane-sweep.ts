// Ahmadinia, Bobda, Fekete, Teich and van der Veen, "Optimal Routing-Conscious Dynamic Placement for Reconfigurable Devices".
// It works in the coordinates of a task's lower left cell, so that an exact fit is a strip one cell thick and is kept.
import type { Chip, Link, Request } from '../chip.js';
import { bottomLeftFirst, partsOf, type Rect, type Site } from '../geometry.js';

/** A segment tree that counts how many intervals cover each stretch. */
class Cover {
  private readonly counts: Int32Array;
  private readonly below: Int32Array;

  constructor(private readonly size: number) {
    this.counts = new Int32Array(4 * size);
    this.below = new Int32Array(4 * size);
  }

  add(from: number, to: number, change: number, node = 1, low = 0, high = this.size): void {
    if (to <= low || high <= from) return;
    this.below[node]! += change;
    if (from <= low && high <= to) this.counts[node]! += change;
    else {
      this.add(from, to, change, 2 * node, low, (low + high) >> 1);
      this.add(from, to, change, 2 * node + 1, (low + high) >> 1, high);
    }
  }

  gaps(found: [from: number, to: number][] = [], node = 1, low = 0, high = this.size): [number, number][] {
    if (this.below[node] === 0) found.push([found.at(-1)?.[1] === low ? found.pop()![0] : low, high]);
    else if (this.counts[node] === 0) {
      this.gaps(found, 2 * node, low, (low + high) >> 1);
      this.gaps(found, 2 * node + 1, (low + high) >> 1, high);
    }
    return found;
  }
}

/** Grows each tenant by the task's size, and returns what is left as rectangles of positions. */
function feasibleSlabs(chip: Chip, { width, height }: Request): Rect[] {
  const [columns, rows] = [chip.width - width + 1, chip.height - height + 1];
  if (columns <= 0 || rows <= 0) return [];
  const events = chip.tenants
    .flatMap(({ site }) => partsOf(site))
    .flatMap((part) => [
      { x: Math.max(0, part.x - width + 1), part, change: 1 },
      { x: Math.min(columns, part.x + part.width), part, change: -1 },
    ])
    .sort((a, b) => a.x - b.x);
  const cover = new Cover(rows);
  const slabs: Rect[] = [];
  let from = 0;
  for (const { x, part, change } of [...events, { x: columns, part: undefined, change: 0 }]) {
    if (x > from) for (const [y, top] of cover.gaps()) slabs.push({ x: from, y, width: x - from, height: top - y });
    from = x;
    if (part) cover.add(part.y - height + 1, part.y + part.height, change);
  }
  return slabs;
}

function weightedMedian(links: readonly Link[], axis: 'x' | 'y'): number {
  let rest = links.reduce((sum, { weight }) => sum + weight, 0) / 2;
  for (const link of links.toSorted((a, b) => a[axis] - b[axis])) {
    rest -= link.weight;
    if (rest <= 0) return link[axis];
  }
  return 0;
}

/** In each slab, the places nearest the weighted median of the task's links. The cheapest of all is among them. */
export function planeSweep(chip: Chip, request: Request): Site[] {
  const { width, height, links = [] } = request;
  const [x, y] = [weightedMedian(links, 'x') - width / 2, weightedMedian(links, 'y') - height / 2];
  const nearest = (ideal: number, from: number, length: number): number[] => [
    ...new Set([Math.floor, Math.ceil].map((round) => Math.max(from, Math.min(round(ideal), from + length - 1)))),
  ];
  return feasibleSlabs(chip, request)
    .flatMap((slab) =>
      nearest(x, slab.x, slab.width).flatMap((x) =>
        nearest(y, slab.y, slab.height).map((y) => ({ x, y, width, height })),
      ),
    )
    .sort(bottomLeftFirst);
}
