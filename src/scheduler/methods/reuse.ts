// Lu, Marconi, Bertels and Gaydadjiev, "Online Task Scheduling for the FPGA-Based Partially Reconfigurable Systems".
import { best } from '../../placer/geometry.js';
import type { Job } from '../job.js';
import type { Booker, Booking, Leftover, Timetable } from '../timetable.js';

/** Carrying a task's state across takes this share of a load. */
const TRANSFER = 0.18;

function leftoversFor({ module, sites, width }: Job, table: Timetable): Leftover[] {
  return table.leftovers.filter(
    (it) => it.module === module && (sites ? sites.includes(it.site) : it.site.width >= width),
  );
}

/** On a module that an earlier task has left, if that stays long enough. */
export const reused: Booker = (job, now, table) => {
  const ready = table.readyAt(job, now);
  const lasting = leftoversFor(job, table).filter(({ from, until }) => Math.max(ready, from) + job.runTime <= until);
  const leftover = best(lasting, ({ from }) => -Math.max(ready, from));
  if (!leftover) return undefined;
  const start = Math.max(ready, leftover.from);
  const end = start + job.runTime;
  return { job, how: 'reused', boxes: [{ site: leftover.site, start: leftover.from, end }], port: [], start, end };
};

/**
 * Starts on a module that is about to be overwritten, while a copy is loaded elsewhere. The paper forgets that the load
 * and the transfer of state both need the port. `shape` is the task as the copy is to be placed.
 */
export function partlyReused(job: Job, now: number, table: Timetable, shape = job): Booking | undefined {
  const [ready, loadTime] = [table.readyAt(job, now), table.loadOf(job)];
  const bookings = leftoversFor(job, table).flatMap(({ site, from, until }): Booking[] => {
    const start = Math.max(ready, from);
    if (start >= until || start + job.runTime <= until) return [];
    const trial = table.fork();
    trial.hold({ site, start: from, end: until });
    const copy = trial.firstOpening(shape, start, start, loadTime * (1 + TRANSFER));
    if (!copy || copy.loaded > until) return [];
    const end = start + job.runTime + loadTime * TRANSFER;
    const boxes = [
      { site, start: from, end: copy.loaded },
      { site: copy.sites[0]!, start: copy.load, end },
    ];
    return [{ job, how: 'partly-reused', boxes, port: [{ start: copy.load, end: copy.loaded }], start, end }];
  });
  return best(bookings, ({ end }) => -end);
}
