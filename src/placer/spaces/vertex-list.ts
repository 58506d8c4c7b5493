// Tabero, Septién, Mecha and Mozos, "Task Placement Heuristic Based on 3D-Adjacency and Look-Ahead in Reconfigurable Systems".
import type { Chip, Request } from '../chip.js';
import { bottomLeftFirst, partsOf, type Site } from '../geometry.js';

/** Puts a corner of the task in each corner of the free space. It can miss a place that lies against no corner. */
export function vertexList({ grid, tenants }: Chip, { width, height }: Request): Site[] {
  const found = new Map<number, Site>();
  const whole = { x: 0, y: 0, width: grid.width, height: grid.height };
  // Every vertex of the free space is a corner of a tenant, or of the chip.
  for (const rect of [whole, ...tenants.flatMap(({ site }) => partsOf(site))]) {
    for (let corner = 0; corner < 16; corner++) {
      const [vx, vy] = [rect.x + (corner & 1) * rect.width, rect.y + ((corner >> 1) & 1) * rect.height];
      const [left, below] = [(corner >> 2) & 1, corner >> 3];
      const wedged = !grid.at(vx - 1 + left, vy - below) && !grid.at(vx - left, vy - 1 + below);
      const site = { x: vx - left * width, y: vy - below * height, width, height };
      if (wedged && grid.isFree(site)) found.set(site.y * grid.width + site.x, site);
    }
  }
  return [...found.values()].sort(bottomLeftFirst);
}
