// Chai et al., "Completed Free Resource Management Research on Dynamic Partial Reconfigurable System".
import type { Space } from '../chip.js';
import type { Rect } from '../geometry.js';
import type { Grid } from '../grid.js';

/**
 * Climbs one column with a stack of run lengths. Two repairs of the paper: a rectangle counts only if one of its rows is
 * blocked on the right, and the first column may be scanned too.
 */
function climb(x: number, runs: Int32Array, blocked: (y: number) => boolean, found: Rect[]): void {
  const stack: { width: number; from: number }[] = [];
  let lastBlocked = -1;
  for (let y = 0; y <= runs.length; y++) {
    const width = runs[y] ?? 0;
    let from = y;
    while (stack.length > 0 && stack.at(-1)!.width > width) {
      const top = stack.pop()!;
      from = top.from;
      if (lastBlocked >= from) found.push({ x: x - top.width + 1, y: from, width: top.width, height: y - from });
    }
    if (width > (stack.at(-1)?.width ?? 0)) stack.push({ width, from });
    if (width > 0 && blocked(y)) lastBlocked = y;
  }
}

/** Every maximal empty rectangle. */
export function scanColumns(grid: Grid): Rect[] {
  const found: Rect[] = [];
  const runs = new Int32Array(grid.height);
  for (let x = 0; x < grid.width; x++) {
    const blocked = (y: number): boolean => !grid.at(x + 1, y);
    let scan = false;
    for (let y = 0; y < grid.height; y++) {
      runs[y] = grid.at(x, y) ? runs[y]! + 1 : 0;
      scan ||= runs[y]! > 0 && blocked(y);
    }
    if (scan) climb(x, runs, blocked, found);
  }
  return found;
}

/** Offers the lower left corner of each maximal rectangle that is large enough. */
export function cornersOf(rectangles: (grid: Grid) => Rect[]): Space {
  return ({ grid }, { width, height }) =>
    rectangles(grid)
      .filter((room) => room.width >= width && room.height >= height)
      .map(({ x, y }) => ({ x, y, width, height }));
}
