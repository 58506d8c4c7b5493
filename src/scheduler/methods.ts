// Every scheduler by name, and the loop that shows them a workload as it arrives.
import { ReconfdError } from '../errors.js';
import type { Chip } from '../placer/chip.js';
import { chooseBoard, type Modules } from './board-choice.js';
import { componentsOf, inDependencyOrder } from './graph.js';
import { isLate, type Job } from './job.js';
import { compaction3d } from './methods/compaction-3d.js';
import { bestFit, reuseAndPartialReuse } from './methods/flow-scan.js';
import { firstFit, prefetchList } from './methods/prefetch.js';
import { colony, search } from './methods/search.js';
import { shapeSearch } from './methods/shape-search.js';
import { classifiedStuffing, intelligentStuffing, plainStuffing, speedStuffing } from './methods/stuffing.js';
import { type Booking, inOrder, type Scheduler, Timetable } from './timetable.js';

export const DEFAULT_SCHEDULER = 'search';

/** These give each task whole columns, wherever they like. */
const BY_COLUMNS: Readonly<Record<string, Scheduler>> = {
  stuffing: inOrder(plainStuffing),
  'classified-stuffing': inOrder(classifiedStuffing),
  'speed-stuffing': inOrder(speedStuffing),
  'intelligent-stuffing': inOrder(intelligentStuffing),
  'flow-best-fit': inOrder(bestFit),
  reuse: inOrder(reuseAndPartialReuse),
};

const ON_GRIDS: Readonly<Record<string, Scheduler>> = {
  'compaction-3d': inOrder(compaction3d(false)),
  'compact-reservation': inOrder(compaction3d(true)),
};

const ANYWHERE: Readonly<Record<string, Scheduler>> = {
  search,
  'first-fit': inOrder(firstFit),
  prefetch: prefetchList,
  colony,
};
const SHAPING = ['feditor', 'feditor-exhaustive'];

export const SCHEDULERS = [...[ANYWHERE, ON_GRIDS, BY_COLUMNS].flatMap(Object.keys), ...SHAPING];

export interface Plant {
  readonly chip: Chip;
  /** A letter for each column, if they are not all logic. */
  readonly kinds?: string;
  readonly scheduler: string;
  readonly onePort: boolean;
  readonly boards: number;
  readonly boardChoice: 'similarity' | 'least-loaded' | 'round-robin';
  /** A task that would be late is dropped. */
  readonly strict: boolean;
  progress?(done: number): void;
}

function schedulerFor({ scheduler: name, chip, kinds }: Plant, jobs: readonly Job[]): Scheduler {
  const refuse = (cause: string): never => {
    throw new ReconfdError('unsupported', `cannot be given to scheduler ${name}, which ${cause}.`);
  };
  if (SHAPING.includes(name)) return inOrder(shapeSearch(kinds ?? 'C'.repeat(chip.width), name !== SHAPING[0]));
  if (jobs.some(({ width }) => width === 0))
    refuse('needs a width and a height for each task. Only feditor chooses shapes');
  if (name in BY_COLUMNS && jobs.some(({ sites }) => sites)) refuse('cannot keep a task to its legal positions');
  if (name in ON_GRIDS && jobs.some(({ sites }) => sites?.[0]?.socket)) refuse('needs a uniform grid');
  return { ...ANYWHERE, ...ON_GRIDS, ...BY_COLUMNS }[name]!;
}

const parentsOf = (job: Job): readonly Job[] => job.after ?? [];

function modulesOf(jobs: readonly Job[]): Modules {
  return new Map(jobs.flatMap(({ module, resources }) => (module === undefined ? [] : [[module, resources] as const])));
}

/** Books each batch as it arrives, knowing nothing of later ones. A graph stays on one board. A task with no booking was dropped. */
export function schedule(jobs: readonly Job[], plant: Plant): Map<Job, Booking & { board: number }> {
  const scheduler = schedulerFor(plant, jobs);
  const boards = Array.from({ length: plant.boards }, (_, at) => ({
    at,
    table: new Timetable(plant.chip, plant.onePort),
    recent: [] as Booking[],
  }));
  const batches = new Map<number, Job[]>();
  for (const job of inDependencyOrder(jobs, parentsOf, ({ id }) => id))
    (batches.get(job.arrival) ?? batches.set(job.arrival, []).get(job.arrival)!).push(job);
  const booked = new Map<Job, Booking & { board: number }>();
  let [turn, done] = [0, 0];
  const boardFor = (graph: readonly Job[], now: number): (typeof boards)[0] => {
    const parent = graph.flatMap(parentsOf).find((it) => booked.has(it));
    if (parent || boards.length === 1 || plant.boardChoice === 'round-robin')
      return boards[parent ? booked.get(parent)!.board : turn++ % boards.length]!;
    const prospects = boards.map((board) => {
      const resident = new Set(board.table.leftovers.map(({ module }) => module));
      board.recent = board.recent.filter(({ job, end }) => end > now || resident.has(job.module!)).slice(-200);
      return {
        board,
        modules: modulesOf(board.recent.map(({ job }) => job)),
        backlog: Math.max(now, ...board.recent.map(({ end }) => end)) - now,
      };
    });
    // Another board's backlog is worth waiting for only as long as the loads that it might save.
    const slack =
      plant.boardChoice === 'similarity' ? graph.reduce((sum, job) => sum + boards[0]!.table.loadOf(job), 0) : 0;
    return chooseBoard(plant.boardChoice === 'similarity' ? modulesOf(graph) : new Map(), prospects, slack)!.board;
  };
  for (const [now, batch] of [...batches].sort(([a], [b]) => a - b)) {
    for (const { table } of boards) table.forget(now);
    for (const graph of boards.length > 1 || plant.strict ? componentsOf(batch, parentsOf) : [batch]) {
      const board = boardFor(graph, now);
      // A parent on another board is only a time to wait for.
      for (const parent of graph.flatMap(parentsOf))
        if (booked.has(parent) && !board.table.bookingOf(parent))
          board.table.book({ ...booked.get(parent)!, how: 'loaded', boxes: [], port: [] });
      const trial = board.table.fork();
      scheduler(graph, now, trial, done + 1);
      const late = plant.strict && trial.bookings.some(({ job, end }) => isLate(end, job));
      for (const booking of late ? [] : trial.bookings) {
        booked.set(booking.job, { ...board.table.book(booking), board: board.at });
        if (boards.length > 1) board.recent.push(booking);
      }
      done += graph.length;
      plant.progress?.(done);
    }
  }
  return booked;
}
