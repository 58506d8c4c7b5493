// Puts a workload, a fabric and some methods together, and measures the result.
import { ReconfdError } from '../errors.js';
import { Chip } from '../placer/chip.js';
import { routingCost } from '../placer/choosers/routing.js';
import { continuity, holeShapes, runSpread } from '../placer/fragmentation.js';
import { areaOf, type Site } from '../placer/geometry.js';
import { makeMover, makePlacer } from '../placer/methods.js';
import { rowRuns } from '../placer/runs.js';
import { type Job, replay, type Setting, type Trace } from '../scheduler/replay.js';
import type { Entry } from './workload.js';

/** A uniform grid, or a board. */
export interface Stage {
  /** With whatever no task may use. */
  readonly chip: Chip;
  readonly sockets?: readonly Site[];
  /** Throws, with no subject, if the task can never run here. */
  needsOf(entry: Entry): Pick<Job, 'width' | 'height' | 'sites' | 'moveTime' | 'loadTime'>;
}

export interface Method extends Pick<Setting, 'queue' | 'progress'> {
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
  readonly routingCost: number;
  /** Means of samples taken as tasks are placed. */
  readonly fragmentation: { readonly continuity: number; readonly holeShapes: number; readonly runSpread: number };
  /** For each task, all its attempts included. */
  readonly decisionMs: number;
}

const SAMPLES = 50;

const sum = <T>(items: readonly T[], of: (item: T) => number): number =>
  items.reduce((total, item) => total + of(item), 0);
const mean = <T>(items: readonly T[], of: (item: T) => number): number => sum(items, of) / Math.max(1, items.length);

/** A move is a save and a restore, each as long as a load. */
export function gridStage(width: number, height: number, cellTime: number): Stage {
  return {
    chip: Chip.empty(width, height),
    needsOf(entry) {
      if (entry.width === undefined || entry.height === undefined)
        throw new ReconfdError('bad-file', `${entry.width === undefined ? 'width' : 'height'} is missing.`);
      if (entry.width > width || entry.height > height)
        throw new ReconfdError(
          'bad-file',
          `a task of ${entry.width}x${entry.height} can never fit a grid of ${width}x${height}.`,
        );
      const load = cellTime * entry.width * entry.height;
      return { width: entry.width, height: entry.height, moveTime: 2 * load, loadTime: () => load };
    },
  };
}

function jobsOf(entries: readonly Entry[], stage: Stage, unknownTimes: boolean | undefined): Job[] {
  return entries.map((entry) => {
    const { id, arrival, duration, deadline = Number.POSITIVE_INFINITY, links, reshapeable } = entry;
    try {
      const { width, height, sites, moveTime, loadTime } = stage.needsOf(entry);
      const told = unknownTimes
        ? Number.POSITIVE_INFINITY
        : duration + loadTime(sites?.[0] ?? { x: 0, y: 0, width, height });
      return {
        id,
        arrival,
        runTime: duration,
        duration: told,
        deadline,
        width,
        height,
        sites,
        moveTime,
        loadTime,
        links,
        reshapeable,
      };
    } catch (error) {
      throw new ReconfdError('bad-file', `${entry.where ?? `task ${id}`}: ${(error as Error).message}`);
    }
  });
}

function figuresOf(
  { outcomes, rejected, decidingMs }: Trace,
  jobs: readonly Job[],
  stage: Stage,
): Omit<Figures, 'fragmentation'> {
  const first = jobs.reduce((time, { arrival }) => Math.min(time, arrival), Number.POSITIVE_INFINITY);
  const makespan = outcomes.reduce((time, { end }) => Math.max(time, end), first) - first;
  const volume = ({ width, height, runTime }: Job): number => width * height * runTime;
  const used = sum(
    outcomes,
    ({ job, site }) => (job.sites ? areaOf(site) : job.width * job.height) * (job.runTime + job.loadTime(site)),
  );
  return {
    utilisation: makespan > 0 ? used / (makespan * stage.chip.freeArea) : 0,
    makespan,
    meanWait: mean(outcomes, ({ job, start }) => start - job.arrival),
    meanResponse: mean(outcomes, ({ job, end }) => end - job.arrival),
    rejections: rejected.length,
    rejectedVolume: sum(rejected, volume) / (sum(jobs, volume) || 1),
    missedDeadlines: outcomes.filter(({ job, end }) => end > job.deadline).length,
    moves: sum(outcomes, ({ moves }) => moves.length),
    routingCost: mean(outcomes, ({ job, site }) => routingCost(site, job.links)),
    decisionMs: decidingMs / jobs.length,
  };
}

export function simulate(entries: readonly Entry[], stage: Stage, method: Method): Trace & { figures: Figures } {
  const { chip, sockets } = stage;
  const fabric = { width: chip.width, height: chip.height, sockets: sockets !== undefined };
  const [placer, mover] = [makePlacer(method.placer, fabric), makeMover(method.mover, method.placer, fabric)];
  const jobs = jobsOf(entries, stage, method.unknownTimes);
  const samples: Figures['fragmentation'][] = [];
  const progress: Setting['progress'] = (done, { grid }) => {
    method.progress?.(done, chip);
    if (done * SAMPLES <= samples.length * jobs.length || done === jobs.length) return;
    samples.push({
      continuity: continuity(grid),
      holeShapes: holeShapes(grid),
      runSpread: runSpread(rowRuns(grid).flat()),
    });
  };
  const trace = replay(jobs, {
    chip,
    sockets,
    placer,
    mover,
    queue: method.queue,
    progress,
    clock: () => performance.now(),
  });
  const fragmentation = {
    continuity: mean(samples, (it) => it.continuity),
    holeShapes: mean(samples, (it) => it.holeShapes),
    runSpread: mean(samples, (it) => it.runSpread),
  };
  const { outcomes, rejected, decidingMs } = trace;
  return { outcomes, rejected, decidingMs, figures: { ...figuresOf(trace, jobs, stage), fragmentation } };
}
