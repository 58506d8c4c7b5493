// Zhang, Zhang, Cong and Hu, "One Management Strategy of Reconfigurable Resource Using Graph Theory". The paper gives no
// way to find its sub-loops, and its Theorem 1 is false, so the contour only proposes rectangles and each is tested.
import type { Rect } from '../geometry.js';
import type { Grid } from '../grid.js';

export type Cell = readonly [x: number, y: number];

/** Anticlockwise, from downwards. */
const STEPS: readonly Cell[] = [
  [0, -1],
  [1, 0],
  [0, 1],
  [-1, 0],
];

/** The free cells that touch a taken one, by a side or a corner. Those in dead ends are `spurs`, and the rest a graph. */
function boundary(grid: Grid): { graph: Grid; spurs: Cell[]; cells: Cell[] } {
  const graph = grid.clone();
  const drop = (x: number, y: number): void => graph.mark({ x, y, width: 1, height: 1 }, false);
  const cells: Cell[] = [];
  for (let x = 0; x < grid.width; x++) {
    for (let y = grid.height - 1; y >= 0; y--) {
      if (!grid.at(x, y)) continue;
      if (grid.isFree({ x: x - 1, y: y - 1, width: 3, height: 3 })) drop(x, y);
      else cells.push([x, y]);
    }
  }
  const spurs: Cell[] = [];
  for (const doubtful = [...cells]; doubtful.length > 0; ) {
    const [x, y] = doubtful.pop()!;
    const neighbours = STEPS.map(([dx, dy]): Cell => [x + dx, y + dy]).filter((cell) => graph.at(...cell));
    if (!graph.at(x, y) || neighbours.length > 1) continue;
    drop(x, y);
    spurs.push([x, y]);
    doubtful.push(...neighbours);
  }
  return { graph, spurs, cells };
}

/** Goes round a loop from a leftmost vertex, always turning as far right as it can. */
function trace(graph: Grid, start: Cell, visit: (cell: Cell) => void): void {
  const turn = ([x, y]: Cell, heading: number): number =>
    [3, 0, 1, 2].map((by) => (heading + by) % 4).find((to) => graph.at(x + STEPS[to]![0], y + STEPS[to]![1]))!;
  const first = turn(start, 0);
  let [cell, heading] = [start, first];
  do {
    visit(cell);
    cell = [cell[0] + STEPS[heading]![0], cell[1] + STEPS[heading]![1]];
    heading = turn(cell, heading);
  } while (cell[0] !== start[0] || cell[1] !== start[1] || heading !== first);
}

/** The vertices in the order that they are traced. An island in free space has a loop of its own. */
export function contourOf(grid: Grid): { vertices: Cell[]; spurs: Cell[] } {
  const { graph, spurs, cells } = boundary(grid);
  const untraced = graph.clone();
  const vertices: Cell[] = [];
  const visit = ([x, y]: Cell): void => {
    if (untraced.at(x, y)) vertices.push([x, y]);
    untraced.mark({ x, y, width: 1, height: 1 }, false);
  };
  for (const cell of cells) if (untraced.at(...cell)) trace(graph, cell, visit);
  return { vertices, spurs };
}

function reach(grid: Grid, [x, y]: Cell, dx: number, dy: number, most = Number.POSITIVE_INFINITY): number {
  let steps = 0;
  while (steps < most && grid.at(x + (steps + 1) * dx, y + (steps + 1) * dy)) steps++;
  return steps;
}

/** Every maximal empty rectangle. Each stands on a cell of the contour that has a taken one beneath it. */
export function contourSearch(grid: Grid): Rect[] {
  const found = new Map<string, Rect>();
  const { vertices, spurs } = contourOf(grid);
  for (const [x, y] of [...vertices, ...spurs].filter(([x, y]) => !grid.at(x, y - 1))) {
    let [left, right] = [reach(grid, [x, y], -1, 0), reach(grid, [x, y], 1, 0)];
    for (let top = y; grid.at(x, top); top++) {
      const row = { x: x - left, y: top + 1, width: left + right + 1, height: 1 };
      if (grid.isFree(row)) continue;
      found.set(`${row.x} ${y} ${row.width} ${top}`, { ...row, y, height: top + 1 - y });
      [left, right] = [reach(grid, [x, top + 1], -1, 0, left), reach(grid, [x, top + 1], 1, 0, right)];
    }
  }
  return [...found.values()];
}
