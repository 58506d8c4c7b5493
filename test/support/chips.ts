import { Chip } from '../../src/placer/chip.js';

export const NEVER = Number.POSITIVE_INFINITY;
export const rect = (x, y, width, height) => ({ x, y, width, height });
export const tuples = (rects) => rects.map(({ x, y, width, height }) => [x, y, width, height]).sort();
export const needs = (width, height, more = {}) => ({
  width,
  height,
  duration: NEVER,
  deadline: NEVER,
  moveTime: 0,
  ...more,
});
export const situation = (chip, more = {}) => ({ chip, now: 0, waiting: [], meanArea: 1, meanGap: 1, ...more });

/** Each task is x, y, width, height, and then perhaps its end and more of its request. */
export function chipWith(width, height, tasks) {
  const chip = Chip.empty(width, height);
  for (const [x, y, w, h, end = NEVER, more] of tasks)
    chip.add({ site: rect(x, y, w, h), end, request: needs(w, h, more) });
  return chip;
}

/** The top row comes first. `#` and `0` are taken. */
export function drawn(...rows) {
  const cells = rows.flatMap((row, at) =>
    [...row].flatMap((cell, x) => ('#0'.includes(cell) ? [[x, rows.length - 1 - at, 1, 1]] : [])),
  );
  return chipWith(rows[0].length, rows.length, cells);
}

/** By looking at cells alone. */
export function exhaustive({ width, height, tenants }) {
  const taken = (x, y) =>
    tenants.some(({ site }) => x >= site.x && x < site.x + site.width && y >= site.y && y < site.y + site.height);
  const cells = Array.from({ length: height }, (_, y) => Array.from({ length: width }, (_, x) => !taken(x, y)));
  const isFree = (x, y, w, h) =>
    x >= 0 &&
    y >= 0 &&
    x + w <= width &&
    y + h <= height &&
    cells.slice(y, y + h).every((row) => row.slice(x, x + w).every(Boolean));
  const positions = (w, h) =>
    cells.flatMap((row, y) => row.flatMap((_, x) => (isFree(x, y, w, h) ? [rect(x, y, w, h)] : [])));
  const maximal = ({ x, y, width: w, height: h }) =>
    !(isFree(x - 1, y, 1, h) || isFree(x + w, y, 1, h) || isFree(x, y - 1, w, 1) || isFree(x, y + h, w, 1));
  const rectangles = () => cells.flatMap((row, h) => row.flatMap((_, w) => positions(w + 1, h + 1))).filter(maximal);
  return { positions, rectangles };
}
