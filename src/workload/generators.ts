// The papers' own workloads. docs/placement.md says which values a paper leaves out, and were chosen here.
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import { ReconfdError } from '../errors.js';
import type { QUEUES } from '../scheduler/replay.js';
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
};

export function generatorNamed(name: string): Generator {
  if (Object.hasOwn(GENERATORS, name)) return GENERATORS[name]!;
  throw new ReconfdError(
    'not-found',
    `There is no workload "${name}". There are: ${Object.keys(GENERATORS).join(', ')}.`,
  );
}

export function generate({ gap, task, tasks }: Generator, seed: number, count = tasks): Entry[] {
  const random = mersenne(seed);
  const draw: Draw = ([least, most]) => uniformInt(random, least, most);
  let arrival = 0;
  return Array.from({ length: count }, (_, at) => {
    arrival += draw(gap);
    const { slack, ...fields } = task(draw);
    return {
      id: `${at + 1}`,
      arrival,
      ...fields,
      deadline: slack === undefined ? undefined : arrival + fields.duration + slack,
    };
  });
}
