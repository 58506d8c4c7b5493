import { requireBoard } from '../board/board.js';
import { Catalogue } from '../board/catalogue.js';
import { readText } from '../board/files.js';
import { about, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { DEFAULT_PLACER, makeMover, makePlacer } from '../placer/methods.js';
import type { Trace } from '../scheduler/replay.js';
import { boardStage } from '../workload/board-stage.js';
import { EXPERIMENTS, type Finding, runExperiment } from '../workload/experiments.js';
import { generate, generatorNamed } from '../workload/generators.js';
import { readWorkload } from '../workload/read.js';
import { type Figures, gridStage, type Method, type Stage, simulate } from '../workload/simulation.js';
import { show, table, UsageError } from './output.js';
import { Progress } from './progress.js';

export interface SimulateOptions {
  grid?: readonly [number, number];
  board?: string;
  generate?: string;
  seed: number;
  tasks?: number;
  placer?: string[];
  mover?: string[];
  queue?: Method['queue'];
  cellTime?: number;
  portSpeed?: number;
  unknownTimes?: boolean;
  json?: boolean;
}

type Run = Pick<Method, 'placer' | 'mover' | 'queue'> & Figures & ReturnType<typeof scheduleOf>;

function scheduleOf({ outcomes, rejected }: Trace): { tasks: object[]; rejected: (string | number)[] } {
  const tasks = outcomes.map(({ job, site: { x, y, parts, socket, width, height }, start, end, moves }) => ({
    ...{ id: job.id, x, y, start, end, width, height, parts, socket },
    moves: moves.length === 0 ? undefined : moves.map(({ to, stop, resume }) => ({ ...to, stop, resume })),
  }));
  return { tasks, rejected: rejected.map(({ id }) => id) };
}

const figure = (value: number): string =>
  Math.abs(value) >= 1000 || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(3);

function describeRuns(runs: readonly Run[]): string {
  const rows = runs.map((run) => [
    ...[run.placer, run.mover, `${(100 * run.utilisation).toFixed(1)}%`],
    ...[run.makespan, run.meanWait, run.rejections, run.missedDeadlines, run.moves].map(figure),
    `${figure(run.decisionMs)} ms`,
  ]);
  return table([
    ['PLACER', 'MOVER', 'UTILISATION', 'MAKESPAN', 'MEAN WAIT', 'REJECTED', 'LATE', 'MOVES', 'DECISION'],
    ...rows,
  ]);
}

export async function simulateWorkload(file: string | undefined, options: SimulateOptions): Promise<void> {
  if ((file === undefined) === (options.generate === undefined))
    throw new UsageError('Give a workload file, or --generate.');
  const generator = options.generate === undefined ? undefined : generatorNamed(options.generate);
  const grid = options.grid ?? generator?.grid;
  if (options.board === undefined && !grid) throw new UsageError('Give --grid WxH, or --board.');
  const stage: Stage =
    options.board === undefined
      ? gridStage(...grid!, options.cellTime ?? 0)
      : await boardStage(await Catalogue.open(await requireBoard(options.board)), options.portSpeed);
  const queue = options.queue ?? generator?.queue ?? 'fifo';
  const methods = (options.placer ?? [DEFAULT_PLACER]).flatMap((placer) =>
    (options.mover ?? ['none']).map((mover) => ({ placer, mover, queue })),
  );
  const fabric = { width: stage.chip.width, height: stage.chip.height, sockets: stage.sockets !== undefined };
  for (const { placer, mover } of methods) {
    makePlacer(placer, fabric);
    makeMover(mover, placer, fabric);
  }
  const name = file ?? `Workload ${options.generate}`;
  const text = file === undefined ? '' : await readText(file, LIMITS.workload);
  const entries = generator ? generate(generator, options.seed, options.tasks) : about(name, () => readWorkload(text));
  const bar = new Progress(methods.length * entries.length);
  const runs = methods.map((method, at): Run => {
    const progress = (done: number): void => bar.show(at * entries.length + done, method.placer);
    const result = about(name, () =>
      simulate(entries, stage, { ...method, progress, unknownTimes: options.unknownTimes }),
    );
    return { ...method, ...result.figures, ...scheduleOf(result) };
  });
  bar.clear();
  show(runs.length === 1 ? runs[0] : { runs }, options.json, () => describeRuns(runs));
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
