// Puts a workload, a fabric and some methods together, and measures the result.
import type { Placer } from '../placer/chip.js';
import { routingCost } from '../placer/choosers/routing.js';
import { continuity, holeShapes, runSpread } from '../placer/fragmentation.js';
import { areaOf } from '../placer/geometry.js';
import { makeMover, makePlacer } from '../placer/methods.js';
import { rowRuns } from '../placer/runs.js';
import { isLate, type Job } from '../scheduler/job.js';
import { type Plant, schedule } from '../scheduler/methods.js';
import { type Outcome, replay, type Setting, type Trace } from '../scheduler/replay.js';
import { jobsOf, type Stage } from './stage.js';
import type { Entry } from './workload.js';

export interface Method extends Pick<Setting, 'queue'>, Partial<Pick<Plant, 'boards' | 'boardChoice' | 'progress'>> {
  /** It takes the place of the placer and the mover. */
  readonly scheduler?: string;
  readonly idealPort?: boolean;
  readonly placer: string;
  readonly mover: string;
  /** The methods are not told how long tasks run. */
  readonly unknownTimes?: boolean;
}

export interface Figures {
  /** Of the usable area, from the first arrival to the last end. Time spent being moved does not count. */
  readonly utilisation: number;
  readonly makespan: number;
  readonly meanWait: number;
  readonly meanResponse: number;
  readonly rejections: number;
  /** The share of the workload's area times duration that was rejected. */
  readonly rejectedVolume: number;
  readonly missedDeadlines: number;
  readonly moves: number;
  /** Tasks that ran on a module that was there already, wholly or at first. */
  readonly reuses: number;
  readonly inSoftware: number;
  /** The area times time that no task used. */
  readonly waste: number;
  readonly routingCost: number;
  /** Means of samples taken as a placer places tasks. */
  readonly fragmentation?: { readonly continuity: number; readonly holeShapes: number; readonly runSpread: number };
  /** For each task, all its attempts included. */
  readonly decisionMs: number;
}

const SAMPLES = 50;

const sum = <T>(items: readonly T[], of: (item: T) => number): number =>
  items.reduce((total, item) => total + of(item), 0);
const mean = <T>(items: readonly T[], of: (item: T) => number): number => sum(items, of) / Math.max(1, items.length);

function figuresOf(
  { outcomes, rejected, decidingMs }: Trace,
  jobs: readonly Job[],
  stage: Stage,
  boards = 1,
): Omit<Figures, 'fragmentation'> {
  const first = jobs.reduce((time, { arrival }) => Math.min(time, arrival), Number.POSITIVE_INFINITY);
  const makespan = outcomes.reduce((time, { end }) => Math.max(time, end), first) - first;
  const volume = ({ width, height, resources, runTime }: Job): number =>
    (width * height || sum(resources ?? [], Number)) * runTime;
  const timeOf = ({ job, site, booking }: Outcome): number =>
    booking?.how === 'software' ? 0 : job.runTime + (booking?.how === 'reused' ? 0 : job.loadTime(site));
  const used = sum(outcomes, (it) => (it.job.sites ? areaOf(it.site) : volume({ ...it.job, runTime: 1 })) * timeOf(it));
  const room = makespan * stage.chip.freeArea * boards;
  const counted = (...kinds: string[]): number =>
    outcomes.filter(({ booking }) => kinds.includes(booking?.how ?? '')).length;
  return {
    utilisation: used / (room || 1),
    waste: room - used,
    reuses: counted('reused', 'partly-reused'),
    inSoftware: counted('software'),
    makespan,
    meanWait: mean(outcomes, ({ job, start }) => start - job.arrival),
    meanResponse: mean(outcomes, ({ job, end }) => end - job.arrival),
    rejections: rejected.length,
    rejectedVolume: sum(rejected, volume) / (sum(jobs, volume) || 1),
    missedDeadlines: outcomes.filter(({ job, end }) => isLate(end, job)).length,
    moves: sum(outcomes, ({ moves }) => moves.length),
    routingCost: mean(outcomes, ({ job, site }) => routingCost(site, job.links)),
    decisionMs: decidingMs / jobs.length,
  };
}

function book(jobs: readonly Job[], { chip, kinds }: Stage, method: Method): Trace {
  const { scheduler = '', boards = 1, boardChoice = 'similarity', progress } = method;
  const began = performance.now();
  const booked = schedule(jobs, {
    chip,
    kinds,
    scheduler,
    boards,
    boardChoice,
    progress,
    onePort: !method.idealPort,
    strict: method.queue === 'deadline',
  });
  const outcomes = [...booked].map(([job, booking]): Outcome => {
    const [first, copy] = booking.boxes;
    const start = booking.how === 'loaded' ? first!.start : booking.start;
    const moves = copy
      ? [{ to: copy.site, stop: first!.end - (booking.end - booking.start - job.runTime), resume: first!.end }]
      : [];
    return { job, booking, start, end: booking.end, moves, site: first?.site ?? { x: 0, y: 0, width: 0, height: 0 } };
  });
  return { outcomes, rejected: jobs.filter((job) => !booked.has(job)), decidingMs: performance.now() - began };
}

export function simulate(entries: readonly Entry[], stage: Stage, method: Method): Trace & { figures: Figures } {
  const jobs = jobsOf(entries, stage, method.unknownTimes);
  if (method.scheduler !== undefined) {
    const trace = book(jobs, stage, method);
    return { ...trace, figures: figuresOf(trace, jobs, stage, method.boards) };
  }
  const { chip, sockets } = stage;
  const fabric = { width: chip.width, height: chip.height, sockets: sockets !== undefined };
  const [placer, mover] = [makePlacer(method.placer, fabric), makeMover(method.mover, method.placer, fabric)];
  const samples: NonNullable<Figures['fragmentation']>[] = [];
  const progress: Setting['progress'] = (done, { grid }) => {
    method.progress?.(done);
    if (done * SAMPLES <= samples.length * jobs.length || done === jobs.length) return;
    samples.push({
      continuity: continuity(grid),
      holeShapes: holeShapes(grid),
      runSpread: runSpread(rowRuns(grid).flat()),
    });
  };
  let decidingMs = 0;
  function timed<T>(work: () => T): T {
    const began = performance.now();
    const result = work();
    decidingMs += performance.now() - began;
    return result;
  }
  const timedPlacer: Placer = {
    place: (job, situation) => timed(() => placer.place(job, situation)),
    release: (site) => timed(() => placer.release?.(site)),
  };
  const timedMover: Setting['mover'] = mover && {
    makeRoom: (job, situation) => timed(() => mover.makeRoom?.(job, situation)),
    watch: (situation) => timed(() => mover.watch?.(situation)),
  };
  const setting = { chip, sockets, placer: timedPlacer, mover: timedMover, queue: method.queue, progress };
  const trace = { ...replay(jobs, setting), decidingMs };
  const fragmentation = {
    continuity: mean(samples, (it) => it.continuity),
    holeShapes: mean(samples, (it) => it.holeShapes),
    runSpread: mean(samples, (it) => it.runSpread),
  };
  return { ...trace, figures: { ...figuresOf(trace, jobs, stage), fragmentation } };
}
