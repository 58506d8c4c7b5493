// What `simulate` decides at one instant: the daemon's start and move rules, on a placer's grid.
import type { Chip, Mover, Placer, Plan, Situation, Tenant } from '../placer/chip.js';
import type { Site } from '../placer/geometry.js';
import { type Allocator, type Queue, serveQueue } from '../policy/queue.js';
import { isLate, type Job } from './job.js';

/**
 * `fifo` starts tasks in order of arrival, and `reserve` in any order. `deadline` is `reserve`, but drops a task once it
 * can no longer end in time. `reject` drops one that cannot start as it arrives.
 */
export const QUEUES = ['fifo', 'reserve', 'deadline', 'reject'] as const;

export interface Policy {
  readonly placer: Placer;
  readonly mover?: Omit<Mover, 'compact'>;
  readonly queue: (typeof QUEUES)[number];
}

/** A task in its place. It leaves at `endsAt`, whatever `end` tells the methods. */
export interface Run extends Tenant {
  readonly request: Job;
  readonly loadedAt: number;
  readonly endsAt: number;
}

/** The task holds no place between `stop` and `resume`. */
export type Relocation = Readonly<{ to: Site; stop: number; resume: number }>;

export type Action =
  | { type: 'start'; run: Run; at: number }
  | { type: 'move'; before: Run[]; after: Run[]; moves: (Relocation & { job: Job })[] }
  | { type: 'reject'; job: Job };

/** What one decision hands on to the next. */
export interface Restraints {
  /** Nothing starts while tasks are being moved, nor in a quiet time unless it is urgent. */
  movingUntil: number;
  quietUntil: number;
  /** The latest start that has been booked. */
  bookedUntil: number;
  /** A mover is asked each thing once, until a task comes or goes. */
  asked: readonly (Job | 'watch')[];
}

export type Decision = { actions: Action[]; restraints: Restraints };

export const isRun = (tenant: Tenant): tenant is Run => tenant.request !== undefined;

export function applyTo(chip: Chip, action: Action): void {
  if (action.type === 'start') chip.add(action.run);
  if (action.type !== 'move') return;
  for (const run of action.before) chip.remove(run);
  for (const run of action.after) chip.add(run);
}

function runOf(job: Job, site: Site, loadedAt: number, endsAt: number): Run {
  const end = Number.isFinite(job.duration) ? endsAt : Number.POSITIVE_INFINITY;
  return { site, end, request: job, loadedAt, endsAt };
}

const quickestLoad = ({ sites, width, height, loadTime }: Job): number =>
  sites?.reduce((least, site) => Math.min(least, loadTime(site)), Number.POSITIVE_INFINITY) ??
  loadTime({ x: 0, y: 0, width, height });

class GridAllocator implements Allocator<Job, Action> {
  private ownsChip = false;

  constructor(
    /** As the actions so far would leave it. */
    private situation: Situation,
    readonly restraints: Restraints,
    private readonly policy: Policy,
  ) {}

  isClosedFrom(): boolean {
    const { movingUntil, bookedUntil } = this.restraints;
    return this.situation.now < (this.policy.queue === 'fifo' ? Math.max(movingUntil, bookedUntil) : movingUntil);
  }

  expire(job: Job): Action | undefined {
    const late = this.policy.queue === 'deadline' && isLate(this.situation.now + quickestLoad(job) + job.runTime, job);
    return late ? { type: 'reject', job } : undefined;
  }

  mustWait({ runTime, deadline }: Job): boolean {
    const { quietUntil } = this.restraints;
    return this.situation.now < quietUntil && quietUntil + runTime <= deadline;
  }

  /** A task that may change its shape is ruled out only by its own failure, but that rules out rigid ones too. */
  rulesOut(earlier: Job, job: Job): boolean {
    if (job.reshapeable) return earlier === job;
    return earlier.sites === job.sites && earlier.width <= job.width && earlier.height <= job.height;
  }

  start(job: Job, waiting: readonly Job[]): Action | undefined {
    this.restraints.quietUntil = 0;
    const site = this.policy.placer.place(job, { ...this.situation, waiting });
    if (!site) return undefined;
    const at = site.at ?? this.situation.now;
    const loadedAt = at + job.loadTime(site);
    this.restraints.bookedUntil = Math.max(this.restraints.bookedUntil, at);
    this.restraints.asked = [];
    return this.take({ type: 'start', run: runOf(job, site, loadedAt, loadedAt + job.runTime), at });
  }

  makeRoom(job: Job): Action | undefined {
    return this.askMover(job);
  }

  /** What does not fit an empty chip never will. */
  lastResort(job: Job): Action | undefined {
    const mayWait = this.policy.queue !== 'reject' && this.situation.chip.tenants.some(isRun);
    return mayWait ? undefined : { type: 'reject', job };
  }

  /** A booking counts on its place being left on time, so nothing moves while one is open. */
  askMover(about: Job | 'watch'): Action | undefined {
    const { situation, restraints } = this;
    const { mover } = this.policy;
    if (!mover || situation.now < Math.max(restraints.movingUntil, restraints.bookedUntil)) return undefined;
    if (restraints.asked.includes(about)) return undefined;
    restraints.asked = [...restraints.asked, about];
    const plan = about === 'watch' ? mover.watch?.(situation) : mover.makeRoom?.(about, situation);
    if (plan) restraints.quietUntil = plan.quietUntil ?? 0;
    return plan?.moves.length ? this.move(plan) : undefined;
  }

  private move(plan: Plan): Action {
    const steps = plan.moves.flatMap(({ tenant, to }) => (isRun(tenant) ? { run: tenant, to } : []));
    const total = steps.reduce((sum, { run }) => sum + run.request.moveTime, 0);
    // A task cannot be saved before it has been loaded.
    let time = steps.reduce((latest, { run }) => Math.max(latest, run.loadedAt), this.situation.now);
    const moved = new Map<Run, Run>();
    const moves = [];
    for (const { run, to } of steps) {
      const { request: job, loadedAt, endsAt } = moved.get(run) ?? run;
      const pause = plan.together ? total : job.moveTime;
      // One that ends before its turn is simply gone by then.
      const gone = endsAt <= time;
      moved.set(run, runOf(job, to, loadedAt, gone ? endsAt : endsAt + pause));
      if (gone) continue;
      moves.push({ job, to, stop: time, resume: time + pause });
      if (!plan.together) time += pause;
    }
    this.restraints.movingUntil = plan.together ? time + total : time;
    return this.take({ type: 'move', before: [...moved.keys()], after: [...moved.values()], moves });
  }

  private take(action: Action): Action {
    if (!this.ownsChip) this.situation = { ...this.situation, chip: this.situation.chip.clone() };
    this.ownsChip = true;
    applyTo(this.situation.chip, action);
    return action;
  }
}

/** It changes nothing, except that a placer which keeps free space of its own marks the places that it gives. */
export function decide(situation: Situation, queue: Queue<Job>, restraints: Restraints, policy: Policy): Decision {
  const allocator = new GridAllocator(situation, { ...restraints }, policy);
  const move = allocator.askMover('watch');
  const actions = serveQueue(queue, allocator, policy.queue === 'fifo');
  return { actions: move ? [move, ...actions] : actions, restraints: allocator.restraints };
}
