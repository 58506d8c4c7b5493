// Lu, Marconi, Bertels and Gaydadjiev, "Online Task Scheduling for the FPGA-Based Partially Reconfigurable Systems".
// A task takes whole columns, and the plane is columns by time.
import { best } from '../../placer/geometry.js';
import { runsOf } from '../../placer/runs.js';
import { type Booker, type Booking, loadedAt, type Timetable } from '../timetable.js';
import { partlyReused, reused } from './reuse.js';

export interface Window {
  readonly left: number;
  readonly right: number;
  readonly from: number;
  readonly to: number;
}

/** Every maximal free rectangle from `from` to `to`, found by sweeping up through time with open-topped ones. */
export function flowScan(table: Timetable, from: number, to = Number.POSITIVE_INFINITY): Window[] {
  const found: Window[] = [];
  let open: Window[] = [];
  for (const time of table.changes(from, to)) {
    const { grid } = table.during(time, time);
    const free = runsOf(grid.width, (x) => grid.at(x, 0)).map(({ start, length }) => ({
      left: start,
      right: start + length,
      from: time,
      to,
    }));
    const next = new Map<string, Window>();
    for (const window of [...open, ...free]) {
      const parts = free.map(({ left, right }) => ({
        ...window,
        left: Math.max(left, window.left),
        right: Math.min(right, window.right),
      }));
      if (!parts.some(({ left, right }) => left === window.left && right === window.right))
        found.push({ ...window, to: time });
      // Of two with the same sides, the older is the larger.
      for (const part of parts)
        if (part.left < part.right && !next.has(`${part.left} ${part.right}`))
          next.set(`${part.left} ${part.right}`, part);
    }
    open = [...next.values()];
  }
  return [...found, ...open];
}

/** The task at either side of each rectangle that holds it, once its load has been fitted in on the port. */
function options(...[job, now, table]: Parameters<Booker>): { booking: Booking; window: Window }[] {
  const [ready, loadTime] = [table.readyAt(job, now), table.loadOf(job)];
  return flowScan(table, ready).flatMap((window) => {
    const load = table.portFree(window.from, loadTime);
    const times = { load, loaded: load + loadTime, start: load + loadTime, end: load + loadTime + job.runTime };
    if (window.right - window.left < job.width || times.end > window.to) return [];
    return [window.left, window.right - job.width].map((x) => ({
      window,
      booking: loadedAt(job, { x, y: 0, width: job.width, height: table.fabric.height }, times),
    }));
  });
}

/**
 * The paper's first factor, arrival over start, is 0 at time zero and tends to 1, and its third adds columns to
 * milliseconds. Here they are the share of the response that is not waiting, and the share of each axis in contact.
 */
export const bestFit: Booker = (job, now, table) =>
  best(options(job, now, table), ({ booking, window }) => {
    const { site, start, end } = booking.boxes[0]!;
    const length = end - start || 1;
    const beside =
      (table.contact(site, { load: start, end, chip: table.during(start, end) }) / length - 2 * site.width) /
      site.height;
    const promptness = length / (length + start - table.readyAt(job, now));
    return (
      promptness *
      (job.width / (window.right - window.left)) *
      ((beside + Number(start === window.from) + Number(end === window.to)) / 4)
    );
  })?.booking;

/** Reuse, else partial reuse, else the earliest rectangle, as far from the task's parent as can be, so that both stay resident. */
export const reuseAndPartialReuse: Booker = (job, now, table) => {
  const all = options(job, now, table).map(({ booking }) => booking);
  const earliest = all.reduce((time, { start }) => Math.min(time, start), Number.POSITIVE_INFINITY);
  const parent = job.after?.map((it) => table.bookingOf(it)?.boxes.at(-1)?.site).find(Boolean);
  const fresh = best(
    all.filter(({ start }) => start === earliest),
    ({ boxes }) => (parent ? Math.abs(boxes[0]!.site.x - parent.x) : -boxes[0]!.site.x),
  );
  const wholeColumns = { ...job, height: table.fabric.height };
  const sooner = (it: Booking | undefined): Booking | undefined =>
    it && it.end <= (fresh?.end ?? it.end) ? it : undefined;
  return sooner(reused(job, now, table)) ?? sooner(partlyReused(job, now, table, wholeColumns)) ?? fresh;
};
