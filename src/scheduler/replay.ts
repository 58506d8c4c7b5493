// Plays a workload through a placer and a mover, event by event.

import type { Chip, Choice, Mover, Placer, Plan, Situation, Tenant } from '../placer/chip.js';
import { DEPTH } from '../placer/choosers/rollout.js';
import type { Site } from '../placer/geometry.js';
import { isLate, type Job } from './job.js';
import type { Booking } from './timetable.js';

/**
 * `fifo` starts tasks in order of arrival, and `reserve` in any order. `deadline` is `reserve`, but drops a task once it
 * can no longer end in time. `reject` drops one that cannot start as it arrives.
 */
export const QUEUES = ['fifo', 'reserve', 'deadline', 'reject'] as const;

export interface Outcome {
  readonly job: Job;
  /** Where it started. */
  readonly site: Site;
  /** When its load began, or its run if it had no load. */
  readonly start: number;
  end: number;
  /** If a scheduler booked it. */
  readonly booking?: Booking & { readonly board: number };
  /** It holds no place between `stop` and `resume`. */
  readonly moves: { readonly to: Site; readonly stop: number; readonly resume: number }[];
}

export interface Setting {
  readonly chip: Chip;
  readonly sockets?: readonly Site[];
  readonly placer: Placer;
  readonly mover?: Mover;
  readonly queue: (typeof QUEUES)[number];
  /** Milliseconds, for timing decisions. */
  clock(): number;
  progress?(done: number, chip: Chip): void;
}

export interface Trace {
  readonly outcomes: Outcome[];
  readonly rejected: Job[];
  /** The time that the placer and the mover took, failed attempts included. */
  readonly decidingMs: number;
}

const quickestLoad = ({ sites, width, height, loadTime }: Job): number =>
  (sites ?? [{ x: 0, y: 0, width, height }]).reduce(
    (least, site) => Math.min(least, loadTime(site)),
    Number.POSITIVE_INFINITY,
  );

/** Removing from the front of a long array would cost its length each time. */
class WaitingList {
  private jobs: Job[] = [];
  private head = 0;

  get length(): number {
    return this.jobs.length - this.head;
  }

  at(index: number): Job {
    return this.jobs[this.head + index]!;
  }

  after(index: number): Job[] {
    return this.jobs.slice(this.head + index + 1, this.head + index + 1 + DEPTH);
  }

  push(job: Job): void {
    this.jobs.push(job);
  }

  remove(index: number): void {
    if (index === 0) this.head++;
    else this.jobs.splice(this.head + index, 1);
  }
}

class Replay implements Trace {
  readonly outcomes: Outcome[] = [];
  readonly rejected: Job[] = [];
  decidingMs = 0;
  private readonly chip: Chip;
  private readonly running = new Map<Tenant, Outcome>();
  private readonly waiting = new WaitingList();
  private now = 0;
  private arrived = 0;
  private area = 0;
  /** Nothing starts while tasks are being moved, nor in a quiet time unless it is urgent. */
  private busyUntil = 0;
  private quietUntil = 0;
  /** The latest start that has been booked. */
  private booked = 0;
  /** A mover is asked once for each state of the chip. */
  private readonly asked = new Set<Job | 'watch'>();

  constructor(
    private readonly jobs: readonly Job[],
    private readonly setting: Setting,
  ) {
    this.chip = setting.chip.clone();
  }

  run(): this {
    for (this.now = this.jobs[0]?.arrival ?? 0; Number.isFinite(this.now); this.now = this.nextEvent()) {
      this.release();
      for (let job = this.jobs[this.arrived]; job && job.arrival <= this.now; job = this.jobs[++this.arrived]) {
        this.waiting.push(job);
        this.area += job.width * job.height;
      }
      const { mover } = this.setting;
      if (mover?.watch) this.askMover('watch', (situation) => mover.watch!(situation));
      this.startWaiting();
      this.setting.progress?.(this.outcomes.length + this.rejected.length, this.chip);
    }
    return this;
  }

  private nextEvent(): number {
    let next = this.jobs[this.arrived]?.arrival ?? Number.POSITIVE_INFINITY;
    for (const { end } of this.running.values()) next = Math.min(next, end);
    return Math.min(next, ...[this.busyUntil, this.quietUntil, this.booked].filter((time) => time > this.now));
  }

  private release(): void {
    for (const [tenant, { end }] of this.running) {
      if (end > this.now) continue;
      this.running.delete(tenant);
      this.chip.remove(tenant);
      this.timed(() => this.setting.placer.release?.(tenant.site));
      this.asked.clear();
    }
  }

  private startWaiting(): void {
    const { waiting } = this;
    const { queue, mover } = this.setting;
    // Where a task has failed, no task at least as large is tried until the chip changes.
    const failed: Job[] = [];
    const hopeless = (job: Job): boolean =>
      failed.some(
        (it) => it.sites === job.sites && it.width <= job.width && it.height <= job.height && !job.reshapeable,
      );
    for (let index = 0; index < waiting.length && this.now >= this.busyUntil; ) {
      const job = waiting.at(index);
      if (queue === 'fifo' && this.booked > this.now) return;
      const late = queue === 'deadline' && isLate(this.now + quickestLoad(job) + job.runTime, job);
      if (!late && this.now < this.quietUntil && this.quietUntil + job.runTime <= job.deadline) {
        if (queue === 'fifo') return;
        index++;
        continue;
      }
      if (!late) this.quietUntil = 0;
      const tried = !late && (!hopeless(job) || this.running.size === 0);
      const site = tried ? this.timed(() => this.setting.placer.place(job, this.situation(index))) : undefined;
      if (site) this.start(job, site);
      else if (tried && mover?.makeRoom && this.askMover(job, (situation) => mover.makeRoom!(job, situation))) {
        failed.length = 0;
        continue;
      } else if (late || queue === 'reject' || this.running.size === 0) this.rejected.push(job);
      else if (queue === 'fifo') return;
      else {
        if (tried) failed.push(job);
        index++;
        continue;
      }
      waiting.remove(index);
    }
  }

  private start(job: Job, site: Choice): void {
    const start = site.at ?? this.now;
    const outcome = { job, site, start, end: start + job.loadTime(site) + job.runTime, moves: [] };
    this.outcomes.push(outcome);
    this.booked = Math.max(this.booked, start);
    this.lodge(outcome, site);
    this.asked.clear();
  }

  private lodge(outcome: Outcome, site: Site): Tenant {
    const known = Number.isFinite(outcome.job.duration);
    const tenant = this.chip.add({ site, end: known ? outcome.end : Number.POSITIVE_INFINITY, request: outcome.job });
    this.running.set(tenant, outcome);
    return tenant;
  }

  /** Returns whether anything was moved. A booking counts on its place being left on time, so none may be open. */
  private askMover(about: Job | 'watch', ask: (situation: Situation) => Plan | undefined): boolean {
    if (this.asked.has(about) || this.now < Math.max(this.busyUntil, this.booked)) return false;
    this.asked.add(about);
    const plan = this.timed(() => ask(this.situation(0)));
    if (!plan) return false;
    this.quietUntil = plan.quietUntil ?? 0;
    this.carryOut(plan);
    return plan.moves.length > 0;
  }

  private carryOut({ moves, together }: Plan): void {
    // A task cannot be saved before it has been loaded.
    const begin = moves
      .map(({ tenant }) => this.running.get(tenant)!)
      .reduce((time, { job, site, start }) => Math.max(time, start + job.loadTime(site)), this.now);
    const total = moves.reduce((sum, { tenant }) => sum + tenant.request!.moveTime, 0);
    const moved = new Map(moves.map(({ tenant }) => [tenant, this.running.get(tenant)!]));
    const places = new Map<Outcome, Site>();
    let time = begin;
    for (const { tenant, to } of moves) {
      const outcome = moved.get(tenant)!;
      const pause = together ? total : outcome.job.moveTime;
      places.set(outcome, to);
      // One that ends before its turn is simply gone by then.
      if (outcome.end <= time) continue;
      outcome.moves.push({ to, stop: time, resume: time + pause });
      outcome.end += pause;
      if (!together) time += pause;
    }
    for (const tenant of moved.keys()) {
      this.chip.remove(tenant);
      this.running.delete(tenant);
    }
    for (const [outcome, site] of places) this.lodge(outcome, site);
    this.busyUntil = together ? time + total : time;
  }

  private situation(index: number): Situation {
    const { chip, now, arrived, jobs } = this;
    const meanGap = (jobs[arrived - 1]!.arrival - jobs[0]!.arrival) / Math.max(1, arrived - 1);
    return {
      chip,
      now,
      waiting: this.waiting.after(index),
      sockets: this.setting.sockets,
      meanArea: this.area / arrived,
      meanGap,
    };
  }

  private timed<T>(work: () => T): T {
    const began = this.setting.clock();
    const result = work();
    this.decidingMs += this.setting.clock() - began;
    return result;
  }
}

export function replay(jobs: readonly Job[], setting: Setting): Trace {
  return new Replay(
    jobs.toSorted((a, b) => a.arrival - b.arrival),
    setting,
  ).run();
}
