// Each paper's experiment, with the figures that the paper gives. docs/placement.md and docs/scheduling.md name them.
import { generate, generatorNamed } from './generators.js';
import { type Figures, type Method, simulate } from './simulation.js';
import { gridStage } from './stage.js';

type Measure = Exclude<keyof Figures, 'fragmentation'>;

interface Experiment {
  readonly workload: string;
  readonly seeds: number;
  /** Fewer than the paper's, where its number only makes the run longer. */
  readonly tasks?: number;
  /** A method is `placer[+mover]` or `@scheduler[+board choice]`. With a baseline, the figure is a ratio to that. */
  readonly rows: readonly (readonly [measure: Measure, method: string, paper: string, baseline?: string])[];
}

export interface Finding {
  readonly experiment: string;
  readonly measure: Measure;
  readonly method: string;
  readonly baseline: string | null;
  readonly ours: number;
  /** As a percentage, for the measures that are shares. */
  readonly paper: string;
}

const NONE = '-';

export const EXPERIMENTS: Readonly<Record<string, Experiment>> = {
  'scan-column': {
    workload: 'scan-column',
    seeds: 1,
    tasks: 3000,
    rows: [
      ['utilisation', 'first-fit', '1 (complete)', 'bottom-left'],
      ['decisionMs', 'first-fit', NONE],
    ],
  },
  contour: {
    workload: 'contour',
    seeds: 1,
    tasks: 3000,
    rows: [['decisionMs', 'first-fit:contour', '0.52', 'first-fit']],
  },
  afsm: {
    workload: 'afsm',
    seeds: 3,
    rows: [
      ['rejections', 'bottom-left', '354'],
      ['rejections', 'afsm', '57'],
      ['rejections', 'adjacency-2d', NONE],
      ['rejections', 'rollout', NONE],
    ],
  },
  continuity: {
    workload: 'fap',
    seeds: 10,
    rows: [
      ['meanWait', 'continuity', '0.90', 'bottom-left'],
      ['utilisation', 'continuity', '1.17', 'first-fit'],
      ['utilisation', 'continuity', '1.13', 'best-fit'],
    ],
  },
  fap: {
    workload: 'fap',
    seeds: 10,
    rows: [
      ['utilisation', 'bottom-left', '50.7'],
      ['utilisation', 'first-fit', '50.0'],
      ['utilisation', 'best-fit', '51.9'],
      ['utilisation', 'fap', '54.3'],
      ['utilisation', 'adjacency-3d', NONE],
      ['utilisation', 'look-ahead', NONE],
      ['utilisation', 'rollout', NONE],
      ['meanResponse', 'bottom-left', '20310'],
      ['meanResponse', 'fap', '18648'],
    ],
  },
  compaction: {
    workload: 'compaction',
    seeds: 2,
    tasks: 2000,
    rows: [
      ['utilisation', 'bottom-left+one-corner', '1.08', 'bottom-left+blind'],
      ['utilisation', 'bottom-left+four-corner', '1.16', 'bottom-left+blind'],
      ['utilisation', 'bottom-left+make-room', NONE, 'bottom-left+blind'],
    ],
  },
  defragmentation: {
    workload: 'defragmentation',
    seeds: 3,
    rows: ['none', 'island', 'global', 'delayed', 'quasi-global', 'on-demand', 'defragment', 'make-room'].map(
      (mover) => ['rejectedVolume', `adjacency-3d+${mover}`, NONE],
    ),
  },
  adjacency: {
    workload: 'adjacency',
    seeds: 30,
    rows: [
      ['rejectedVolume', 'bottom-left', '8.2'],
      ['rejectedVolume', 'adjacency-2d', '7.2'],
      ['rejectedVolume', 'adjacency-3d', '2.4'],
      ['rejectedVolume', 'look-ahead', '0'],
      ['rejectedVolume', 'rollout', NONE],
    ],
  },
  quadtree: {
    workload: 'quadtree',
    seeds: 3,
    rows: [
      ['rejections', 'quadtree', NONE],
      ['rejections', 'quadtree+quadtree', NONE],
      ['moves', 'quadtree+quadtree', NONE],
    ],
  },
  routing: {
    workload: 'routing',
    seeds: 10,
    rows: [
      ['routingCost', 'first-fit', '12.4', 'routing'],
      ['rejections', 'routing', '5'],
      ['rejections', 'first-fit', '5'],
    ],
  },
  gray: {
    workload: 'gray',
    seeds: 10,
    rows: [
      ['rejections', 'bottom-left', '5.6'],
      ['rejections', 'gray-first-fit', '1.8'],
      ['rejections', 'gray-best-fit', '1.8'],
      ['rejections', 'rollout', NONE],
      ['utilisation', 'gray-first-fit', '36.4'],
    ],
  },
  merging: {
    workload: 'merging',
    seeds: 20,
    rows: [
      ['rejections', 'intelligent-merging', 'about 1', 'eager-merging'],
      ['decisionMs', 'intelligent-merging', '0.58', 'eager-merging'],
    ],
  },
  'quad-corner': {
    workload: 'quad-corner',
    seeds: 100,
    rows: [
      ['rejectedVolume', 'quad-corner', '0.22', 'intelligent-merging'],
      ['rejectedVolume', 'rollout', NONE, 'intelligent-merging'],
    ],
  },
  'compaction-3d': {
    workload: 'compaction-3d',
    seeds: 2,
    tasks: 500,
    rows: [
      ['makespan', '@compaction-3d', '0.95 at best', '@compact-reservation'],
      ['meanWait', '@compaction-3d', '0.62 at best', '@compact-reservation'],
      ['waste', '@compaction-3d', '0.77 at best', '@compact-reservation'],
    ],
  },
  stuffing: {
    workload: 'stuffing',
    seeds: 5000,
    rows: [
      ['makespan', '@stuffing', '6511'],
      ['waste', '@classified-stuffing', '0.982, corrected', '@stuffing'],
      ['waste', '@speed-stuffing', '0.952, corrected', '@stuffing'],
      ['waste', '@intelligent-stuffing', '0.933, corrected', '@stuffing'],
      ['meanWait', '@intelligent-stuffing', '0.977, corrected', '@stuffing'],
    ],
  },
  reuse: {
    workload: 'reuse',
    seeds: 10,
    rows: [
      ['makespan', '@flow-best-fit', '0.89', '@stuffing'],
      ['makespan', '@reuse', '0.65', '@stuffing'],
      ['meanWait', '@reuse', '0.50', '@stuffing'],
      ['reuses', '@reuse', 'about 30'],
      ['makespan', '@search', NONE, '@stuffing'],
    ],
  },
  feditor: {
    workload: 'feditor',
    seeds: 3,
    rows: [
      ['utilisation', '@feditor', 'about 1', '@feditor-exhaustive'],
      ['decisionMs', '@feditor', '0.08', '@feditor-exhaustive'],
    ],
  },
  prefetch: {
    workload: 'prefetch',
    seeds: 100,
    rows: [
      ['makespan', '@first-fit', '66.5'],
      ['makespan', '@prefetch', '0.78', '@first-fit'],
      ['makespan', '@colony', NONE, '@first-fit'],
      ['makespan', '@search', NONE, '@first-fit'],
    ],
  },
  colony: {
    workload: 'colony',
    seeds: 3,
    rows: [
      ['utilisation', '@colony', '1.51', '@first-fit+least-loaded'],
      ['makespan', '@colony', NONE, '@first-fit+least-loaded'],
      ['makespan', '@colony', NONE, '@colony+round-robin'],
      ['reuses', '@colony', NONE, '@colony+least-loaded'],
      ['makespan', '@search', NONE, '@colony'],
    ],
  },
};

/** The mean figure of a method over seeds 1 and up. */
export function runExperiment(name: string, seeds = EXPERIMENTS[name]!.seeds): Finding[] {
  const { workload, tasks, rows } = EXPERIMENTS[name]!;
  const generator = generatorNamed(workload);
  const stage = gridStage(...generator.grid, generator.cellTime ?? 0, generator.kinds);
  const workloads = Array.from({ length: seeds }, (_, seed) => generate(generator, seed + 1, tasks));
  const results = new Map<string, Figures[]>();
  const figure = (method: string, measure: Measure): number => {
    const [first = '', second] = method.split('+');
    const { queue, idealPort, boards } = generator;
    const boardChoice = second as Method['boardChoice'];
    const setting = first.startsWith('@')
      ? { scheduler: first.slice(1), boardChoice, placer: '', mover: '' }
      : { placer: first, mover: second ?? 'none' };
    if (!results.has(method))
      results.set(
        method,
        workloads.map((entries) => simulate(entries, stage, { ...setting, queue, idealPort, boards }).figures),
      );
    return results.get(method)!.reduce((sum, figures) => sum + figures[measure], 0) / seeds;
  };
  return rows.map(([measure, method, paper, baseline]) => {
    const scale = baseline
      ? 1 / figure(baseline, measure)
      : ['utilisation', 'rejectedVolume'].includes(measure)
        ? 100
        : 1;
    return {
      experiment: name,
      measure,
      method,
      baseline: baseline ?? null,
      ours: figure(method, measure) * scale,
      paper,
    };
  });
}
