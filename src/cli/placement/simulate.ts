import { requireBoard } from '../../board/board.js';
import { Catalogue } from '../../board/catalogue.js';
import { readText, writeWhole } from '../../board/files.js';
import { about, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { DEFAULT_PLACER, makeMover, makePlacer } from '../../placer/methods.js';
import { COST_MODELS } from '../../scheduler/costs.js';
import { DEFAULT_SCHEDULER, SCHEDULERS } from '../../scheduler/methods.js';
import type { Trace } from '../../scheduler/replay.js';
import { boardStage } from '../../workload/board-stage.js';
import { EXPERIMENTS, type Finding, runExperiment } from '../../workload/experiments.js';
import { type Generator, generate, generatorNamed } from '../../workload/generators.js';
import { readWorkload } from '../../workload/read.js';
import { type Figures, type Method, simulate } from '../../workload/simulation.js';
import { gridStage, needsScheduler, needsShaping, type Stage } from '../../workload/stage.js';
import type { Entry } from '../../workload/workload.js';
import { figure, show, table, UsageError } from '../output.js';
import { Progress } from '../progress.js';
import { simulationReport } from './simulation-report.js';

export interface SimulateOptions {
  grid?: readonly [number, number];
  board?: string;
  generate?: string;
  seed: number;
  tasks?: number;
  placer?: string[];
  mover?: string[];
  queue?: Method['queue'];
  scheduler?: string[];
  boards?: number;
  boardChoice?: Method['boardChoice'];
  idealPort?: boolean;
  kinds?: string;
  costModel?: string;
  cellTime?: number;
  portSpeed?: number;
  unknownTimes?: boolean;
  html?: string;
  json?: boolean;
}

export type Run = Partial<Pick<Method, 'placer' | 'mover' | 'scheduler' | 'queue'>> &
  Figures &
  ReturnType<typeof scheduleOf>;

function scheduleOf({ outcomes, rejected }: Trace): { tasks: object[]; rejected: (string | number)[] } {
  const tasks = outcomes.map(({ job, site, start: load, end, moves, booking }) => {
    const start = booking?.start ?? load + job.loadTime(site);
    const { x, y, width, height, parts, socket } = site;
    return {
      ...{ id: job.id, ...(booking?.how !== 'software' && { x, y, width, height }), start, end, parts, socket },
      load: load < start ? load : undefined,
      moves: moves.length === 0 ? undefined : moves.map(({ to, stop, resume }) => ({ ...to, stop, resume })),
      ...(booking && {
        how: booking.how,
        board: booking.board,
        port: booking.port.filter((span) => span.end > span.start),
      }),
    };
  });
  return { tasks, rejected: rejected.map(({ id }) => id) };
}

function rowsOf(runs: readonly Run[]): string[][] {
  const rows = runs.map((run) => [
    ...[
      run.scheduler ?? `${run.placer}${run.mover === 'none' ? '' : ` + ${run.mover}`}`,
      `${(100 * run.utilisation).toFixed(1)}%`,
    ],
    ...[run.makespan, run.meanWait, run.rejections, run.missedDeadlines, run.moves, run.reuses].map(figure),
    `${figure(run.decisionMs)} ms`,
  ]);
  return [
    ['METHOD', 'UTILISATION', 'MAKESPAN', 'MEAN WAIT', 'REJECTED', 'LATE', 'MOVES', 'REUSES', 'DECISION'],
    ...rows,
  ];
}

async function stageOf(options: SimulateOptions, generator: Generator | undefined): Promise<Stage> {
  if (options.board !== undefined)
    return boardStage(await Catalogue.open(await requireBoard(options.board)), options.portSpeed);
  const grid = options.grid ?? generator?.grid;
  if (!grid) throw new UsageError('Give --grid WxH, or --board.');
  const pattern = options.kinds ?? generator?.kinds;
  const costs = options.costModel === undefined ? (options.cellTime ?? 0) : COST_MODELS[options.costModel]!;
  return gridStage(...grid, costs, pattern?.repeat(Math.ceil(grid[0] / pattern.length)).slice(0, grid[0]));
}

function methodsOf(
  options: SimulateOptions,
  stage: Stage,
  entries: readonly Entry[],
  generator: Generator | undefined,
): Method[] {
  const { placer: placers, mover: movers, boards = generator?.boards, boardChoice, unknownTimes } = options;
  const special = entries.find(needsScheduler);
  const queue = options.queue ?? generator?.queue;
  if (!special && !options.scheduler && (boards ?? 1) === 1) {
    const fabric = { width: stage.chip.width, height: stage.chip.height, sockets: stage.sockets !== undefined };
    return (placers ?? [DEFAULT_PLACER]).flatMap((placer) =>
      (movers ?? ['none']).map((mover) => {
        makePlacer(placer, fabric);
        makeMover(mover, placer, fabric);
        return { placer, mover, unknownTimes, queue: queue ?? 'fifo' };
      }),
    );
  }
  if ((placers ?? movers ?? unknownTimes) || options.queue === 'fifo' || options.queue === 'reject') {
    const cause = special
      ? `Task ${special.id} has dependencies, a software time or no size, which takes a scheduler`
      : 'A scheduler books places ahead';
    throw new UsageError(
      `${cause}. That goes with neither --placer, --mover nor --unknown-times, and with --queue reserve or deadline.`,
    );
  }
  const fallback = entries.some(needsShaping) ? 'feditor' : DEFAULT_SCHEDULER;
  return (options.scheduler ?? [fallback]).map((scheduler) => {
    if (!SCHEDULERS.includes(scheduler))
      throw new ReconfdError('not-found', `There is no scheduler "${scheduler}". There are: ${SCHEDULERS.join(', ')}.`);
    return {
      scheduler,
      placer: '',
      mover: '',
      boards,
      boardChoice,
      idealPort: options.idealPort,
      queue: queue === 'deadline' ? queue : 'reserve',
    };
  });
}

export async function simulateWorkload(file: string | undefined, options: SimulateOptions): Promise<void> {
  if ((file === undefined) === (options.generate === undefined))
    throw new UsageError('Give a workload file, or --generate.');
  const generator = options.generate === undefined ? undefined : generatorNamed(options.generate);
  const stage = await stageOf(options, generator);
  const name = file ?? `Workload ${options.generate}`;
  const text = file === undefined ? '' : await readText(file, LIMITS.workload);
  const entries = generator ? generate(generator, options.seed, options.tasks) : about(name, () => readWorkload(text));
  const methods = methodsOf(options, stage, entries, generator);
  const bar = new Progress(methods.length * entries.length);
  const traces: Trace[] = [];
  const runs = methods.map((method, at): Run => {
    const { placer, mover, scheduler, queue } = method;
    const progress = (done: number): void => bar.show(at * entries.length + done, scheduler ?? placer);
    const result = about(name, () => simulate(entries, stage, { ...method, progress }));
    traces.push(result);
    return { ...(scheduler ? { scheduler } : { placer, mover }), queue, ...result.figures, ...scheduleOf(result) };
  });
  bar.clear();
  if (options.html !== undefined) {
    const rows = rowsOf(runs);
    const shown = runs.map((figures, at) => ({ method: rows[at + 1]![0]!, figures, outcomes: traces[at]!.outcomes }));
    await writeWhole(options.html, simulationReport(name, shown, stage, rows));
  }
  show(runs.length === 1 ? runs[0] : { runs }, options.json, () => table(rowsOf(runs)));
}

function describeFindings(findings: readonly Finding[]): string {
  const rows = findings.map(({ experiment, measure, method, baseline, ours, paper }) => [
    ...[experiment, measure, baseline ? `${method} / ${baseline}` : method, figure(ours), paper],
  ]);
  return table([['EXPERIMENT', 'MEASURE', 'METHOD', 'OURS', 'PAPER'], ...rows]);
}

export function experiment(wanted: readonly string[], { seeds, json }: { seeds?: number; json?: boolean }): void {
  const unknown = wanted.find((name) => !Object.hasOwn(EXPERIMENTS, name));
  if (unknown !== undefined)
    throw new ReconfdError(
      'not-found',
      `There is no experiment "${unknown}". There are: ${Object.keys(EXPERIMENTS).join(', ')}.`,
    );
  const names = wanted.length > 0 ? wanted : Object.keys(EXPERIMENTS);
  const bar = new Progress(names.length);
  const findings = names.flatMap((name, at) => {
    bar.show(at, name);
    return runExperiment(name, seeds);
  });
  bar.clear();
  show(findings, json, describeFindings);
}
