// Stuffing, Classified Stuffing and Intelligent Stuffing, from Marconi, "Efficient Runtime Management of Reconfigurable
// Hardware Resources", section 4.1. A task takes whole columns.
import { runsOf } from '../../placer/runs.js';
import type { Job } from '../job.js';
import { type Booker, loadedAt, type Timetable } from '../timetable.js';

/** The sides of a free segment to try, in order, given how many tasks have been put in since it opened. True is right. */
type Sides = (job: Job, placed: number) => readonly boolean[];

function stuffing(sides: Sides): Booker {
  return (job, now, table: Timetable) => {
    const { width, height } = table.fabric;
    const ready = table.readyAt(job, now);
    for (const opening of table.openings(job, ready, ready)) {
      const { grid, tenants } = table.during(opening.load, opening.load);
      for (const { start, length } of runsOf(width, (x) => grid.at(x, 0))) {
        // Each task that is put into a segment turns its flag over, so the flag is the parity of those beside it.
        const fresh = tenants.filter((it) => it.start === opening.load).length;
        for (const right of length >= job.width ? sides(job, fresh) : []) {
          const site = { x: right ? start + length - job.width : start, y: 0, width: job.width, height };
          if (opening.chip.isFree(site)) return loadedAt(job, site, opening);
        }
      }
    }
    return undefined;
  };
}

export const plainStuffing = stuffing(() => [false]);
export const classifiedStuffing = stuffing(({ width, runTime }) => [width <= runTime]);
export const speedStuffing = stuffing((_, placed) => [placed % 2 === 1]);
export const intelligentStuffing = stuffing((_, placed) => [placed % 2 === 1, placed % 2 === 0]);
