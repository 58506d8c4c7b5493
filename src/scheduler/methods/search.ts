// Schedulers that try several orders of a batch on copies of the timetable: Sun et al.'s, and our own.
import { areaOf, best } from '../../placer/geometry.js';
import { Random } from '../../random.js';
import type { Job } from '../job.js';
import { type Booker, inOrder, loadedAt, type Scheduler, type Timetable } from '../timetable.js';
import { colonyOrder, repaired, shifted } from './colony.js';
import { prefetchList } from './prefetch.js';
import { partlyReused, reused } from './reuse.js';

/** Bounds on the search of one batch, in boxes visited. */
const [COLONY_WORK, OUR_WORK] = [400_000, 150_000];
const MOST_TRIALS = 400;
const RENT = 16;
/** The list scheduler's work grows with the cube of a batch. */
const LARGEST_LISTED = 64;

/**
 * The earliest opening, at the place with most contact, or a resident module if that ends no later. `early` loads as soon
 * as there is room, `timely` just in time, and `never` only once the task can run.
 */
export function contactBooker(prefetch: 'early' | 'timely' | 'never', partly = false): Booker {
  return (job, now, table) => {
    const ready = table.readyAt(job, now);
    const from = prefetch === 'never' ? ready : prefetch === 'early' ? now : Math.max(now, ready - table.loadOf(job));
    const opening = table.firstOpening(job, from, ready);
    const fresh = opening && loadedAt(job, best(opening.sites, (site) => table.contact(site, opening))!, opening);
    const options = [reused(job, now, table), fresh, partly ? partlyReused(job, now, table) : undefined];
    return best(
      options.flatMap((it) => it ?? []),
      ({ end }) => -end,
    );
  };
}

/** The end of the last task, with a little of the sum of all ends to settle ties. A task left out is worse than either. */
function lengthOf({ bookings }: Timetable, tasks: number, now: number): number {
  const ends = bookings.map(({ end }) => end - now);
  return (
    ends.reduce((last, end) => Math.max(last, end), 0) +
    ends.reduce((sum, end) => sum + end, 0) / (1e4 * tasks) +
    1e15 * (tasks - ends.length)
  );
}

const workOf = (batch: readonly Job[], table: Timetable): number =>
  batch.length * (batch.length + table.boxes.length) ** 1.5;

/** GACO over MER-3D placement, which the paper calls SLSP. It reuses modules and does not prefetch. */
export const colony: Scheduler = (batch, now, table, seed) => {
  const decode = inOrder(contactBooker('never'));
  const makespanOf = (order: readonly Job[]): number => {
    const trial = table.fork();
    decode(order, now, trial, seed);
    return lengthOf(trial, order.length, now);
  };
  const budget = Math.floor(COLONY_WORK / workOf(batch, table));
  decode(batch.length > 1 && budget >= 8 ? colonyOrder(batch, makespanOf, seed, budget) : batch, now, table, seed);
};

/** By the longest chain of loads and runs that hangs from each task. */
function criticalFirst(batch: readonly Job[], table: Timetable): Job[] {
  const below = new Map<Job, number>();
  for (const job of batch.toReversed()) {
    below.set(job, (below.get(job) ?? 0) + job.runTime + table.loadOf(job));
    for (const parent of job.after ?? []) below.set(parent, Math.max(below.get(parent) ?? 0, below.get(job)!));
  }
  return repaired(batch.toSorted((a, b) => below.get(b)! - below.get(a)!));
}

/** Starts from the critical path and from the prefetching list scheduler, and then moves one task at a time in the order. */
export const search: Scheduler = (batch, now, table, seed) => {
  const random = new Random(seed);
  const decoders = (['timely', 'early', 'never'] as const).map((prefetch) => inOrder(contactBooker(prefetch, true)));
  const trials = Math.min(MOST_TRIALS, 4 * (batch.length - 1) ** 2, OUR_WORK / workOf(batch, table));
  // On a device that others are using, space that is held is time that later tasks will wait.
  const rent = table.boxes.some(({ end }) => end > now) ? RENT / table.fabric.freeArea : 0;
  const attempt = (scheduler: Scheduler, order: readonly Job[]): { trial: Timetable; length: number } => {
    const trial = table.fork();
    scheduler(order, now, trial, seed);
    const held = trial.bookings
      .flatMap(({ boxes }) => boxes)
      .reduce((sum, box) => sum + areaOf(box.site) * (box.end - Math.max(now, box.start)), 0);
    return { trial, length: lengthOf(trial, batch.length, now) + rent * held };
  };
  const schedulers =
    trials >= 1 ? [...decoders, ...(batch.length <= LARGEST_LISTED ? [prefetchList] : [])] : decoders.slice(0, 1);
  const critical = criticalFirst(batch, table);
  let leader = best(
    schedulers.map((scheduler) => attempt(scheduler, critical)),
    ({ length }) => -length,
  )!;
  for (let left = trials; left >= 1; left--) {
    let order = leader.trial.bookings.map(({ job }) => job);
    do order = shifted([...new Set([...order, ...batch])], random);
    while (random.share() < 0.4);
    const next = attempt(decoders[random.integer(0, decoders.length - 1)]!, order);
    if (next.length <= leader.length) leader = next;
  }
  for (const booking of leader.trial.bookings) table.book(booking);
};
