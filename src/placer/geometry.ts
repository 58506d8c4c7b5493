// Cells are counted from 0 at the bottom left. Each paper's own coordinates are converted where it is implemented.

export interface Rect {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** A place for a task. One that is not a rectangle has `parts`, and is their bounding box. */
export interface Site extends Rect {
  readonly parts?: readonly Rect[];
  /** Its name, on a real board. */
  readonly socket?: string;
}

export const partsOf = (site: Site): readonly Rect[] => site.parts ?? [site];

export function areaOf(site: Site): number {
  return site.parts?.reduce((sum, part) => sum + areaOf(part), 0) ?? site.width * site.height;
}

/** The length that two intervals share. It is 0 if they only touch, and negative if they are apart. */
export function shared(a: number, aLength: number, b: number, bLength: number): number {
  return Math.min(a + aLength, b + bLength) - Math.max(a, b);
}

export function intersects(a: Site, b: Site): boolean {
  if (shared(a.x, a.width, b.x, b.width) <= 0 || shared(a.y, a.height, b.y, b.height) <= 0) return false;
  return !(a.parts ?? b.parts) || partsOf(a).some((one) => partsOf(b).some((other) => intersects(one, other)));
}

export function contains(outer: Rect, inner: Rect): boolean {
  const covered = shared(outer.x, outer.width, inner.x, inner.width) === inner.width;
  return covered && shared(outer.y, outer.height, inner.y, inner.height) === inner.height;
}

export function siteOf(parts: readonly Rect[]): Site {
  const least = (of: (part: Rect) => number): number => parts.reduce((low, part) => Math.min(low, of(part)), Infinity);
  const [x, y] = [least((part) => part.x), least((part) => part.y)];
  const box = { x, y, width: -least((it) => -it.x - it.width) - x, height: -least((it) => -it.y - it.height) - y };
  return areaOf({ ...box, parts }) === areaOf(box) ? box : { ...box, parts };
}

/** The first of the items with the highest score. Scores that differ only by rounding are equal. */
export function best<T>(items: Iterable<T>, score: (item: T) => number): T | undefined {
  let found: T | undefined;
  let highest = Number.NEGATIVE_INFINITY;
  for (const item of items) {
    const value = score(item);
    if (found === undefined || value > highest + 1e-9) {
      found = item;
      highest = value;
    }
  }
  return found;
}

export const bottomLeftFirst = (a: Rect, b: Rect): number => a.y - b.y || a.x - b.x;
