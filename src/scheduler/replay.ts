// Plays a workload in virtual time: at each event it asks for a decision, and carries that out.
import type { Chip } from '../placer/chip.js';
import type { Site } from '../placer/geometry.js';
import {
  type Action,
  applyTo,
  decide,
  isRun,
  type Policy,
  type Relocation,
  type Restraints,
} from './grid-allocator.js';
import type { Job } from './job.js';
import type { Booking } from './timetable.js';

export interface Outcome {
  readonly job: Job;
  /** Where it started. */
  readonly site: Site;
  /** When its load began, or its run if it had no load. */
  readonly start: number;
  end: number;
  /** If a scheduler booked it. */
  readonly booking?: Booking & { readonly board: number };
  readonly moves: Relocation[];
}

export interface Setting extends Policy {
  readonly chip: Chip;
  readonly sockets?: readonly Site[];
  progress?(done: number, chip: Chip): void;
}

export interface Trace {
  readonly outcomes: Outcome[];
  readonly rejected: Job[];
  /** The time that the placer and the mover took, failed attempts included. */
  readonly decidingMs: number;
}

export function replay(workload: readonly Job[], setting: Setting): Omit<Trace, 'decidingMs'> {
  const jobs = workload.toSorted((a, b) => a.arrival - b.arrival);
  const chip = setting.chip.clone();
  const outcomes = new Map<Job, Outcome>();
  const rejected: Job[] = [];
  let restraints: Restraints = { movingUntil: 0, quietUntil: 0, bookedUntil: 0, asked: [] };
  // The queue is `jobs` from `head` up to `arrived`. Removing from the front of a long array would cost its length.
  let [head, arrived, area, meanGap] = [0, 0, 0, 0];
  const at = (index: number): Job | undefined => jobs[head + index];
  const slice = (start: number, end: number): Job[] => jobs.slice(head + start, Math.min(head + end, arrived));

  function dequeue(job: Job): void {
    for (let index = jobs.indexOf(job, head); index > head; index--) jobs[index] = jobs[index - 1]!;
    head++;
  }

  function execute(action: Action): void {
    applyTo(chip, action);
    if (action.type === 'start') {
      const { request: job, site, endsAt } = action.run;
      dequeue(job);
      outcomes.set(job, { job, site, start: action.at, end: endsAt, moves: [] });
    } else if (action.type === 'reject') {
      dequeue(action.job);
      rejected.push(action.job);
    } else {
      for (const { job, ...move } of action.moves) outcomes.get(job)!.moves.push(move);
      for (const { request, endsAt } of action.after) outcomes.get(request)!.end = endsAt;
    }
  }

  function nextEvent(now: number): number {
    let next = jobs[arrived]?.arrival ?? Number.POSITIVE_INFINITY;
    for (const tenant of chip.tenants) if (isRun(tenant)) next = Math.min(next, tenant.endsAt);
    const { movingUntil, quietUntil, bookedUntil } = restraints;
    return Math.min(next, ...[movingUntil, quietUntil, bookedUntil].filter((time) => time > now));
  }

  const first = jobs[0]?.arrival ?? 0;
  for (let now = first; Number.isFinite(now); now = nextEvent(now)) {
    for (const ended of chip.tenants.filter((tenant) => isRun(tenant) && tenant.endsAt <= now)) {
      chip.remove(ended);
      setting.placer.release?.(ended.site);
      restraints.asked = [];
    }
    for (let job = jobs[arrived]; job && job.arrival <= now; job = jobs[++arrived]) {
      area += job.width * job.height;
      meanGap = (job.arrival - first) / Math.max(1, arrived);
    }
    const situation = { chip, now, waiting: [], sockets: setting.sockets, meanArea: area / arrived, meanGap };
    const decision = decide(situation, { length: arrived - head, at, slice }, restraints, setting);
    restraints = decision.restraints;
    for (const action of decision.actions) execute(action);
    setting.progress?.(outcomes.size + rejected.length, chip);
  }
  return { outcomes: [...outcomes.values()], rejected };
}
