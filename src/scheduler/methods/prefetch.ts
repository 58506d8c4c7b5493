// Khuat, Chillet and Hübner, "Considering reconfiguration overhead in scheduling of dependent tasks on 2D Reconfigurable FPGA".
import { fewestConflicts } from '../../placer/choosers/fewest-conflicts.js';
import type { Job } from '../job.js';
import { type Booker, bookOne, loadedAt, type Scheduler } from '../timetable.js';

/** The paper's baseline: a task is loaded only once it can run, in the first place that fits. */
export const firstFit: Booker = (job, now, table) => {
  const ready = table.readyAt(job, now);
  const opening = table.firstOpening(job, ready, ready);
  return opening && loadedAt(job, opening.sites[0]!, opening);
};

/** Whenever the port is free, loads the longest task that has a place and whose parents have all been loaded. */
export const prefetchList: Scheduler = (batch, now, table) => {
  const rest = new Set(batch.toSorted((a, b) => b.runTime - a.runTime));
  const listed = (loading?: Job): Job[] =>
    [...rest].filter(
      (job) => job !== loading && (job.after ?? []).every((parent) => parent === loading || table.bookingOf(parent)),
    );
  for (let time = now; listed().length > 0; ) {
    const openings = listed().flatMap((job) => {
      const opening = table.firstOpening(job, time, table.readyAt(job, now));
      if (!opening) rest.delete(job);
      return opening ? { job, opening } : [];
    });
    const [next] = openings.sort((a, b) => a.opening.load - b.opening.load);
    if (!next) continue;
    const { job, opening } = next;
    const site = fewestConflicts(table.during(opening.load, opening.load), opening.sites, listed(job));
    rest.delete(job);
    // A task whose parent has no known end gets no booking.
    time = bookOne(() => loadedAt(job, site!, opening), job, now, table)?.port[0]?.end ?? time;
  }
};
