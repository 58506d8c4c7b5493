// The papers' own workloads. Most papers leave some values out, and those were chosen here.

import { ReconfdError } from '../errors.js';
import { Random } from '../random.js';
import type { QUEUES } from '../scheduler/grid-allocator.js';
import type { Entry } from './workload.js';

type Range = readonly [least: number, most: number];
type Draw = (range: Range) => number;

export interface Generator {
  readonly grid: readonly [width: number, height: number];
  readonly queue: (typeof QUEUES)[number];
  readonly tasks: number;
  /** The time to configure one cell. */
  readonly cellTime?: number;
  readonly gap: Range;
  /** Tasks arrive in graphs of this many, and `tasks` counts the graphs. */
  readonly graph?: Range;
  /** Each task is one of this many modules, which differ from run to run only in their times. */
  readonly modules?: number;
  /** For a scheduler: each column's kind, and whether the paper lets loads go on at once. */
  readonly kinds?: string;
  readonly idealPort?: boolean;
  readonly boards?: number;
  /** With `slack`, a task's deadline is that long after it could first end. */
  task(draw: Draw): Omit<Entry, 'id' | 'arrival'> & { readonly slack?: number };
}

function uniform(sides: Range, duration: Range, slack?: Range): Generator['task'] {
  return (draw) => ({ width: draw(sides), height: draw(sides), duration: draw(duration), slack: slack && draw(slack) });
}

/** The six of the thesis's 37 tasks that it prints: width, height, and run and load time in microseconds. */
const REAL_TASKS = [
  [14, 32, 296],
  [10, 32, 951],
  [10, 32, 1212],
  [33, 32, 2161],
  [32, 64, 1586],
  [25, 64, 950],
] as const;

/** The places where a shape's BRAM lands on Khuat's lattice of pitch 8, given the first. The top row comes first. */
export function lattice([width, height]: Range, size: Range, [x, y]: Range): [number, number][] {
  const steps = (first: number, room: number): number[] =>
    Array.from({ length: Math.floor((room - first) / 8) + 1 }, (_, at) => first + 8 * at);
  return steps(y, height - size[1])
    .reverse()
    .flatMap((row) => steps(x, width - size[0]).map((column): [number, number] => [column, row]));
}

export const GENERATORS: Readonly<Record<string, Generator>> = {
  'scan-column': { grid: [100, 80], queue: 'fifo', tasks: 10_000, gap: [0, 1], task: uniform([2, 8], [2, 10]) },
  contour: { grid: [96, 64], queue: 'fifo', tasks: 20_000, gap: [0, 1], task: uniform([2, 8], [2, 10]) },
  afsm: {
    ...{ grid: [96, 40], queue: 'reject', tasks: 1000, gap: [1, 3] },
    task: (draw) => {
      const [area, width] = [draw([5, 100]), draw([3, 12])];
      return { width, height: Math.ceil(area / width), duration: draw([20, 200]), reshapeable: true };
    },
  },
  fap: {
    grid: [64, 64],
    queue: 'fifo',
    tasks: 1000,
    cellTime: 0.001,
    gap: [1, 50],
    task: uniform([1, 32], [1, 1000], [1, 50]),
  },
  compaction: {
    grid: [64, 64],
    queue: 'fifo',
    tasks: 10_000,
    cellTime: 0.001,
    gap: [1, 50],
    task: uniform([1, 32], [1, 1000]),
  },
  defragmentation: {
    grid: [100, 100],
    queue: 'deadline',
    tasks: 500,
    cellTime: 0.0005,
    gap: [1, 12],
    task: uniform([5, 40], [20, 150], [0, 40]),
  },
  adjacency: {
    grid: [100, 100],
    queue: 'deadline',
    tasks: 100,
    gap: [1, 9],
    task: uniform([10, 50], [5, 40], [0, 20]),
  },
  quadtree: { grid: [64, 64], queue: 'reject', tasks: 700, gap: [1, 3], task: uniform([1, 8], [1, 400]) },
  routing: {
    ...{ grid: [100, 100], queue: 'reject', tasks: 100, gap: [1, 10] },
    task: (draw) => ({
      ...uniform([5, 25], [20, 200])(draw),
      links: Array.from({ length: draw([1, 4]) }, () => ({
        x: draw([0, 100]),
        y: draw([0, 100]),
        weight: draw([1, 16]),
      })),
    }),
  },
  gray: { grid: [16, 16], queue: 'deadline', tasks: 500, gap: [1, 100], task: uniform([1, 8], [1, 500], [1, 500]) },
  merging: { grid: [100, 100], queue: 'reject', tasks: 1000, gap: [1, 1], task: uniform([2, 20], [50, 200]) },
  'quad-corner': {
    ...{ grid: [116, 192], queue: 'reject', tasks: 100, gap: [30, 40] },
    task: (draw) => {
      const [width, height, duration] = REAL_TASKS[draw([0, REAL_TASKS.length - 1])]!;
      return { width, height, duration };
    },
  },
  'compaction-3d': {
    grid: [116, 192],
    queue: 'reserve',
    tasks: 1000,
    gap: [0, 3],
    idealPort: true,
    task: uniform([7, 45], [5, 100]),
  },
  stuffing: {
    grid: [96, 1],
    queue: 'reserve',
    tasks: 20,
    gap: [0, 0],
    task: (draw) => ({ width: draw([1, 96]), height: 1, duration: draw([1, 1000]) }),
  },
  reuse: {
    ...{ grid: [72, 1], queue: 'reserve', tasks: 50, graph: [1, 5], modules: 20, gap: [0, 30], cellTime: 0.4 },
    task: (draw) => ({ width: draw([5, 20]), height: 1, duration: draw([1, 50]) }),
  },
  feditor: {
    ...{
      grid: [97, 5],
      queue: 'deadline',
      tasks: 100,
      gap: [0, 2],
      idealPort: true,
      kinds: 'CCBCCDCCBC'.repeat(10).slice(0, 97),
    },
    task: (draw) => ({
      clb: draw([20, 140]),
      bram: draw([5, 35]),
      dsp: draw([3, 17]),
      duration: draw([1, 20]),
      slack: draw([1, 25]),
    }),
  },
  prefetch: {
    ...{ grid: [36, 34], queue: 'reserve', tasks: 1, graph: [5, 14], gap: [0, 0] },
    task: (draw) => {
      const [width, height] = [draw([6, 18]), draw([6, 18])];
      return {
        width,
        height,
        duration: draw([1, 10]),
        load: draw([1, 10]),
        positions: lattice([36, 34], [width, height], [draw([0, 7]), draw([0, 7])]),
      };
    },
  },
  colony: {
    ...{
      grid: [24, 32],
      queue: 'reserve',
      tasks: 40,
      graph: [3, 12],
      modules: 30,
      gap: [0, 12],
      cellTime: 0.1,
      boards: 3,
    },
    task: (draw) => ({
      ...uniform([4, 14], [2, 20])(draw),
      clb: draw([10, 100]),
      bram: draw([0, 40]),
      dsp: draw([0, 40]),
    }),
  },
};

export function generatorNamed(name: string): Generator {
  if (Object.hasOwn(GENERATORS, name)) return GENERATORS[name]!;
  throw new ReconfdError(
    'not-found',
    `There is no workload "${name}". There are: ${Object.keys(GENERATORS).join(', ')}.`,
  );
}

export function generate({ gap, task, tasks, graph, modules = 0 }: Generator, seed: number, count = tasks): Entry[] {
  const random = new Random(seed);
  const draw: Draw = (range) => random.integer(...range);
  const catalogue = Array.from({ length: modules }, (_, at) => ({ ...task(draw), module: `m${at}` }));
  const entries: Entry[] = [];
  for (let [made, arrival] = [0, 0]; made < count; made++) {
    arrival += draw(gap);
    for (let [at, size] = [0, graph ? draw(graph) : 1]; at < size; at++) {
      const { slack, duration, ...fields } = task(draw);
      const module = modules > 0 ? catalogue[draw([0, modules - 1])] : undefined;
      // Each task of a graph but the first waits for one or two earlier ones.
      const parents = Array.from({ length: at > 0 ? draw([1, 2]) : 0 }, () => `${entries.length + 1 - draw([1, at])}`);
      const [after, deadline] = [
        at > 0 ? [...new Set(parents)] : undefined,
        slack === undefined ? undefined : arrival + duration + slack,
      ];
      entries.push({ ...fields, ...module, id: `${entries.length + 1}`, arrival, duration, after, deadline });
    }
  }
  return entries;
}
