// Turns a workload's entries into the jobs of one fabric.
import { messageOf, ReconfdError } from '../errors.js';
import { Chip } from '../placer/chip.js';
import type { Site } from '../placer/geometry.js';
import { type CostModel, perCell } from '../scheduler/costs.js';
import { inDependencyOrder } from '../scheduler/graph.js';
import type { Job } from '../scheduler/job.js';
import type { Entry } from './workload.js';

/** A uniform grid, or a board. */
export interface Stage {
  /** With whatever no task may use. */
  readonly chip: Chip;
  readonly sockets?: readonly Site[];
  /** A letter for each column of a grid: C, B or D. */
  readonly kinds?: string;
  /** The same for each clock row of a board. */
  readonly letters?: readonly string[];
  /** Throws if the task can never run here. */
  needsOf(entry: Entry): Pick<Job, 'width' | 'height' | 'sites' | 'moveTime' | 'loadTime'>;
}

function refuse(message: string): never {
  throw new ReconfdError('bad-file', message);
}

const hasResources = ({ clb, bram, dsp }: Entry): boolean => Boolean(clb || bram || dsp);

/** It gives only its resources, so a scheduler must choose its shape. */
export const needsShaping = (entry: Entry): boolean =>
  hasResources(entry) && entry.width === undefined && entry.module === undefined;

/** Whether only a scheduler can do what a workload asks. */
export const needsScheduler = (entry: Entry): boolean =>
  Boolean(entry.after?.length) || entry.software !== undefined || needsShaping(entry);

/** `costs` may be the time to load one cell. A task that gives only its resources has no size until it is placed. */
export function gridStage(columns: number, rows: number, costs: CostModel | number, kinds?: string): Stage {
  const model = typeof costs === 'number' ? perCell(costs) : costs;
  const chip = Chip.empty(columns, rows);
  return {
    chip,
    kinds,
    needsOf(entry) {
      const shapeless = hasResources(entry) && (entry.width ?? entry.height) === undefined;
      const width = shapeless ? 0 : (entry.width ?? refuse('width is missing.'));
      const height = shapeless ? 0 : (entry.height ?? refuse('height is missing.'));
      const sites = entry.positions?.map(([x, y]) => ({ x, y, width, height }));
      if (width > columns || height > rows)
        refuse(`a task of ${width}x${height} can never fit a grid of ${columns}x${rows}.`);
      if (sites?.some((site) => !chip.isFree(site))) refuse('one of its positions is off the grid.');
      const load =
        entry.load ??
        model.load(shapeless ? (entry.clb ?? 0) + (entry.bram ?? 0) + (entry.dsp ?? 0) : width, height || 1);
      return {
        width,
        height,
        sites,
        moveTime: entry.load === undefined ? model.move(width, height) : 2 * load,
        loadTime: () => load,
      };
    },
  };
}

/** In the file's order. A task is not known before its parents are. */
export function jobsOf(entries: readonly Entry[], stage: Stage, unknownTimes: boolean | undefined): Job[] {
  const byId = new Map(entries.map((entry) => [`${entry.id}`, entry]));
  const whereIs = ({ where, id }: Entry): string => where ?? `task ${id}`;
  const parentsOf = (entry: Entry): Entry[] =>
    (entry.after ?? []).map(
      (id) => byId.get(`${id}`) ?? refuse(`${whereIs(entry)}: it waits for ${JSON.stringify(id)}, which is no task.`),
    );
  const jobs = new Map<Entry, Job>();
  for (const entry of inDependencyOrder(entries, parentsOf, ({ id }) => id)) {
    const {
      id,
      module,
      links,
      reshapeable,
      duration: runTime,
      software: softwareTime,
      deadline = Number.POSITIVE_INFINITY,
    } = entry;
    try {
      const { width, height, sites, moveTime, loadTime } = stage.needsOf(entry);
      const duration = unknownTimes
        ? Number.POSITIVE_INFINITY
        : runTime + loadTime(sites?.[0] ?? { x: 0, y: 0, width, height });
      const after = parentsOf(entry).map((parent) => jobs.get(parent)!);
      const arrival = after.reduce((time, parent) => Math.max(time, parent.arrival), entry.arrival);
      const resources = hasResources(entry) ? ([entry.clb ?? 0, entry.bram ?? 0, entry.dsp ?? 0] as const) : undefined;
      jobs.set(entry, {
        id,
        arrival,
        runTime,
        duration,
        deadline,
        width,
        height,
        sites,
        moveTime,
        loadTime,
        links,
        reshapeable,
        after,
        module,
        softwareTime,
        resources,
      });
    } catch (error) {
      refuse(`${whereIs(entry)}: ${messageOf(error)}`);
    }
  }
  return entries.map((entry) => jobs.get(entry)!);
}
