import type { Chip } from './chip.js';
import { partsOf, type Rect, shared } from './geometry.js';

const lengths = new Float64Array(4);
const shortest = new Float64Array(4);

/**
 * The length of a place's outline that touches tenants or the border, each stretch weighted by how long the two will be
 * there together. With an unknown `duration` it is the plain length. With `bySide`, as in Tabero et al., the tenants along
 * one side all count for the shortest of their times.
 */
export function contact(
  chip: Chip,
  { x, y, width, height }: Rect,
  now: number,
  duration: number,
  bySide = false,
): number {
  const timed = duration !== Number.POSITIVE_INFINITY;
  const full = timed ? duration : 1;
  const borders =
    height * (Number(x === 0) + Number(x + width === chip.width)) +
    width * (Number(y === 0) + Number(y + height === chip.height));
  let score = full * borders;
  if (bySide) {
    lengths.fill(0);
    shortest.fill(full);
  }
  for (const { site, start = now, end } of chip.tenants) {
    if (site.x > x + width || site.x + site.width < x || site.y > y + height || site.y + site.height < y) continue;
    const together = timed ? Math.max(0, Math.min(end - now, duration) - Math.max(0, start - now)) : 1;
    for (const part of partsOf(site)) {
      const across = shared(x, width, part.x, part.width);
      const along = shared(y, height, part.y, part.height);
      if (Math.min(across, along) !== 0 || across === along) continue;
      if (!bySide) score += (across + along) * together;
      else {
        const side = across === 0 ? Number(part.x > x) : 2 + Number(part.y > y);
        lengths[side]! += across + along;
        shortest[side] = Math.min(shortest[side]!, together);
      }
    }
  }
  return bySide ? lengths.reduce((sum, length, side) => sum + length * shortest[side]!, score) : score;
}
