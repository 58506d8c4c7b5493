// Stuffing, Classified Stuffing and Intelligent Stuffing, from Marconi, "Efficient Runtime Management of Reconfigurable
// Hardware Resources", section 4.1. A task takes whole columns.
import { runsOf } from '../../placer/runs.js';
import type { Job } from '../job.js';
import { type Booker, loadedAt, type Timetable } from '../timetable.js';

/** The sides of a free segment to try, in order, given its alignment flag. True is right. */
type Sides = (job: Job, flag: boolean) => readonly boolean[];

function stuffing(sides: Sides): Booker {
  return (job, now, table: Timetable) => {
    const { width, height } = table.fabric;
    const ready = table.readyAt(job, now);
    for (const opening of table.openings(job, ready, ready)) {
      const { grid } = table.during(opening.load, opening.load);
      for (const { start, length } of runsOf(width, (x) => grid.at(x, 0))) {
        // The thesis turns a segment's flag over with each task, and its listing is lost. Pointing the flag at the nearer
        // edge of the device does the same for its example, and comes closest to its figures.
        const flag = start > width - start - length;
        for (const right of length >= job.width ? sides(job, flag) : []) {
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
export const speedStuffing = stuffing((_, flag) => [flag]);
export const intelligentStuffing = stuffing((_, flag) => [flag, !flag]);
