// Fekete, Reinhardt and Scheffer, "An Efficient Data Structure for Dynamic Two-Dimensional Reconfiguration".
import type { Chip, Request } from '../chip.js';
import type { Rect, Site } from '../geometry.js';

export const paddedSide = ({ width, height }: Pick<Rect, 'width' | 'height'>): number =>
  2 ** Math.ceil(Math.log2(Math.max(width, height)));

/** A cell's place along the z curve, which runs right before it runs up. */
export function zOrder({ x, y }: Pick<Rect, 'x' | 'y'>): number {
  let order = 0;
  for (let bit = 0; x >> bit || y >> bit; bit++) order += (((x >> bit) & 1) + 2 * ((y >> bit) & 1)) * 4 ** bit;
  return order;
}

/** The tree's nodes of one size, along the z curve. */
export function* pixels(whole: number, side: number, x = 0, y = 0): Generator<Rect> {
  if (whole === side) yield { x, y, width: side, height: side };
  const half = whole / 2;
  for (let child = 0; child < 4 && whole > side; child++)
    yield* pixels(half, side, x + (child & 1) * half, y + (child >> 1) * half);
}

export function firstEmptyPixel(chip: Chip, side: number): Rect | undefined {
  for (const pixel of pixels(chip.width, side)) if (chip.isFree(pixel)) return pixel;
  return undefined;
}

/** A task is padded to a square whose side is a power of two, and takes a whole node. */
export function quadtree(chip: Chip, request: Request): Site[] {
  return [...pixels(chip.width, paddedSide(request))].filter((pixel) => chip.isFree(pixel));
}
