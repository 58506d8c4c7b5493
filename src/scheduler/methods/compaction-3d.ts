// Marconi, Lu, Bertels and Gaydadjiev, "3D Compaction: A Novel Blocking-Aware Algorithm for Online Hardware Task Scheduling
// and Placement on 2D Partially Reconfigurable Devices". Contact counts the time that two tasks truly share, and the two
// scores are compared as a pair; the paper's listing does neither.
import { best, partsOf, type Rect, type Site, shared } from '../../placer/geometry.js';
import type { Job } from '../job.js';
import { type Booker, loadedAt, type Timetable } from '../timetable.js';

/** The starting time matrix: the earliest time for each origin. One pass is enough, as the boxes are in order of start. */
export function earliestByMatrix(
  { fabric, boxes }: Timetable,
  job: Job,
  from: number,
  length: number,
): { time: number; sites: Site[] } {
  const { width, height } = job;
  const [columns, rows] = [fabric.width - width + 1, fabric.height - height + 1];
  const times = new Float64Array(columns * rows).fill(from);
  for (const { site, start = Number.NEGATIVE_INFINITY, end } of [...fabric.tenants, ...boxes]) {
    for (const part of end > from ? partsOf(site) : []) {
      const [left, right] = [Math.max(0, part.x - width + 1), Math.min(columns, part.x + part.width)];
      for (let y = Math.max(0, part.y - height + 1); y < Math.min(rows, part.y + part.height); y++) {
        for (let at = y * columns + left; at < y * columns + right; at++)
          if (times[at]! < end && (times[at]! + length > start || times[at]! >= start)) times[at] = end;
      }
    }
  }
  const timeOf = ({ x, y }: Site): number => times[y * columns + x]!;
  const time = (job.sites ? Float64Array.from(job.sites, timeOf) : times).reduce(
    (least: number, it: number) => Math.min(least, it),
    Number.POSITIVE_INFINITY,
  );
  const sites: Site[] = job.sites?.filter((site) => timeOf(site) === time) ?? [];
  for (let at = 0; !job.sites && at < times.length; at++)
    if (times[at] === time) sites.push({ x: at % columns, y: Math.floor(at / columns), width, height });
  return { time, sites };
}

/** The total contact surface, and the sum of the differences from the side neighbours' ends. */
export function surfaceOf(
  table: Timetable,
  near: Timetable['boxes'],
  site: Rect,
  start: number,
  end: number,
): [surface: number, spread: number] {
  const { width, height } = table.fabric;
  const borders =
    site.height * (Number(site.x === 0) + Number(site.x + site.width === width)) +
    site.width * (Number(site.y === 0) + Number(site.y + site.height === height));
  let [surface, spread] = [borders * (end - start), 0];
  for (const box of near) {
    const across = shared(site.x, site.width, box.site.x, box.site.width);
    const along = shared(site.y, site.height, box.site.y, box.site.height);
    if (across < 0 || along < 0 || across + along === 0) continue;
    const together = Math.min(end, box.end) - Math.max(start, box.start);
    surface += together > 0 ? (across + along) * together : across * along;
    if (together > 0) spread += Math.abs(end - box.end);
  }
  return [surface, spread];
}

/** With `plain`, it takes the bottom left of the earliest places, as Compact Reservation does. */
export function compaction3d(plain: boolean): Booker {
  return (job, now, table) => {
    const loadTime = table.loadOf(job);
    for (let from = table.readyAt(job, now); ; ) {
      const { time: load, sites } = earliestByMatrix(table, job, from, loadTime + job.runTime);
      if (!Number.isFinite(load)) return undefined;
      from = table.portFree(load, loadTime);
      if (from > load) continue;
      const [start, end] = [load + loadTime, load + loadTime + job.runTime];
      const near = table.boxes.filter((box) => box.start <= end && box.end >= load);
      const scored = (plain ? sites.slice(0, 1) : sites).map((site) => ({
        site,
        score: surfaceOf(table, near, site, load, end),
      }));
      const largest = best(scored, ({ score }) => score[0])!.score[0];
      const { site } = best(
        scored.filter(({ score }) => score[0] >= largest),
        ({ score }) => -score[1],
      )!;
      return loadedAt(job, site, { load, loaded: start, start, end });
    }
  };
}
