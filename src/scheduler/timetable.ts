// One ledger of boxes in space and time, and one calendar for the port. Every scheduler books here, as does the daemon.
import type { Chip, Tenant } from '../placer/chip.js';
import { contact } from '../placer/contact.js';
import { intersects, type Site } from '../placer/geometry.js';
import { Calendar, type Span } from './calendar.js';
import { isLate, type Job } from './job.js';

export interface Box extends Tenant {
  readonly start: number;
}

export interface Booking {
  readonly job: Job;
  readonly how: 'loaded' | 'reused' | 'partly-reused' | 'software';
  /** The places that it holds, from its load or from the last task of its module. The last is where it ends. */
  readonly boxes: readonly Box[];
  readonly port: readonly Span[];
  /** When it runs. */
  readonly start: number;
  readonly end: number;
}

/** A time at which a task could be loaded, and the places that are then free until it ends. */
export interface Opening {
  readonly load: number;
  readonly loaded: number;
  readonly start: number;
  readonly end: number;
  readonly chip: Chip;
}

/** A module that a task leaves behind, and when the next load overwrites it. */
export interface Leftover {
  readonly module: string;
  readonly site: Site;
  readonly from: number;
  readonly until: number;
}

const NEVER = Number.POSITIVE_INFINITY;

export class Timetable {
  /** By rising start. */
  boxes: Box[] = [];
  leftovers: Leftover[] = [];
  port = new Calendar();
  processor = new Calendar();
  private readonly booked = new Map<Job, Booking>();

  /** `fabric` holds what no task may use. Without `onePort`, any number of loads may go on at once, as most papers assume. */
  constructor(
    readonly fabric: Chip,
    readonly onePort: boolean,
    private readonly origin?: Timetable,
  ) {}

  /** A copy to try bookings on. */
  fork(): Timetable {
    const [port, processor] = [this.port, this.processor].map(({ spans }) => new Calendar([...spans]));
    return Object.assign(new Timetable(this.fabric, this.onePort, this), {
      boxes: [...this.boxes],
      leftovers: this.leftovers,
      port,
      processor,
    });
  }

  /** Those made on this copy. */
  get bookings(): Booking[] {
    return [...this.booked.values()];
  }

  bookingOf(job: Job): Booking | undefined {
    return this.booked.get(job) ?? this.origin?.bookingOf(job);
  }

  /** When a task's parents have all ended. Never, if one has no booking. */
  readyAt(job: Job, now: number): number {
    return (job.after ?? []).reduce((time, parent) => Math.max(time, this.bookingOf(parent)?.end ?? NEVER), now);
  }

  /** The longest that a task's load can take, so that one time serves all its places. */
  loadOf(job: Job): number {
    const sites = job.sites ?? [{ x: 0, y: 0, width: job.width, height: job.height }];
    return sites.reduce((longest, site) => Math.max(longest, job.loadTime(site)), 0);
  }

  portFree(from: number, length: number): number {
    return this.onePort ? this.port.earliest(from, length) : from;
  }

  /** FEditor's state frames, laid over each other: what is taken at any time in a span. An instant counts as a span. */
  during(start: number, end: number): Chip {
    const chip = this.fabric.clone();
    for (const box of this.boxes) {
      if (box.start >= end && box.start > start) break;
      if (box.end > start) chip.add(box);
    }
    return chip;
  }

  /** `from`, and each later time at which a place comes free. */
  moments(from: number): number[] {
    return [...new Set([from, ...this.boxes.map(({ end }) => end).filter((end) => end > from && end < NEVER)])].sort(
      (a, b) => a - b,
    );
  }

  /** `from`, and each later time before `to` at which a place is taken or comes free, in order. */
  changes(from: number, to: number): number[] {
    const times = this.boxes.flatMap(({ start, end }) => [start, end]).filter((time) => time > from && time < to);
    return [...new Set([from, ...times])].sort((a, b) => a - b);
  }

  /** From `from` on, in order. A task that is loaded before it is `ready` holds its place while it waits. */
  *openings(job: Job, from: number, ready: number, loadTime = this.loadOf(job)): Generator<Opening> {
    let last = Number.NEGATIVE_INFINITY;
    for (const moment of this.moments(from)) {
      const load = this.portFree(moment, loadTime);
      if (load <= last) continue;
      last = load;
      const start = Math.max(load + loadTime, ready);
      yield {
        load,
        loaded: load + loadTime,
        start,
        end: start + job.runTime,
        chip: this.during(load, start + job.runTime),
      };
    }
  }

  firstOpening(job: Job, from: number, ready: number, loadTime?: number): (Opening & { sites: Site[] }) | undefined {
    for (const opening of this.openings(job, from, ready, loadTime)) {
      const sites = opening.chip.positions(job, true);
      if (sites.length > 0) return { ...opening, sites };
    }
    return undefined;
  }

  /** The placer's contact, with the boxes that are there in a span. */
  contact(site: Site, { load, end, chip }: Pick<Opening, 'load' | 'end' | 'chip'>): number {
    return contact(chip, site, load, end - load);
  }

  hold(box: Box): void {
    this.boxes.splice(this.boxes.findLastIndex(({ start }) => start <= box.start) + 1, 0, box);
    this.leftovers = this.leftovers.flatMap((it) => {
      if ((box.start < it.from && box.end <= it.from) || box.start >= it.until || !intersects(box.site, it.site))
        return it;
      return box.start > it.from ? { ...it, until: box.start } : [];
    });
  }

  book(booking: Booking): Booking {
    const { job, boxes, port, end } = booking;
    this.booked.set(job, booking);
    for (const box of boxes) this.hold(box);
    for (const span of this.onePort ? port : []) this.port.book(span);
    if (booking.how === 'software') this.processor.book(booking);
    const site = boxes.at(-1)?.site;
    if (!site || job.module === undefined) return booking;
    const next = this.boxes.find((box) => box.start >= end && !boxes.includes(box) && intersects(box.site, site));
    this.leftovers = [...this.leftovers, { module: job.module, site, from: end, until: next?.start ?? NEVER }];
    return booking;
  }

  forget(before: number): void {
    this.boxes = this.boxes.filter(({ end }) => end >= before);
    this.leftovers = this.leftovers.filter(({ until }) => until > before);
    for (const calendar of [this.port, this.processor]) calendar.forget(before);
  }
}

export function loadedAt(job: Job, site: Site, { load, loaded, start, end }: Omit<Opening, 'chip'>): Booking {
  return { job, how: 'loaded', boxes: [{ site, start: load, end }], port: [{ start: load, end: loaded }], start, end };
}

/** Finds one task its booking, without making it. Nothing means that it can never be placed. */
export type Booker = (job: Job, now: number, table: Timetable) => Booking | undefined;

/** Books the tasks that arrive together. They come with parents before children. `seed` is for any search. */
export type Scheduler = (batch: readonly Job[], now: number, table: Timetable, seed: number) => void;

/** A task that would be late in hardware goes to the processor, if it can run there and would end sooner. */
export function bookOne(booker: Booker, job: Job, now: number, table: Timetable): Booking | undefined {
  const ready = table.readyAt(job, now);
  const booking = ready < NEVER ? booker(job, now, table) : undefined;
  const { softwareTime } = job;
  if (softwareTime !== undefined && ready < NEVER && (!booking || isLate(booking.end, job))) {
    const start = table.processor.earliest(ready, softwareTime);
    const end = start + softwareTime;
    if (end < (booking?.end ?? NEVER)) return table.book({ job, how: 'software', boxes: [], port: [], start, end });
  }
  return booking && table.book(booking);
}

export function inOrder(booker: Booker): Scheduler {
  return (batch, now, table) => {
    for (const job of batch) bookOne(booker, job, now, table);
  };
}
