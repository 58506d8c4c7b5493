import { readText, writeWhole } from '../../board/files.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import type { Outcome, Trace } from '../../scheduler/replay.js';
import { figure, percent } from '../../text.js';
import { generate, generatorNamed } from '../../workload/generators.js';
import { requireRoomToRun } from '../../workload/memory.js';
import { readWorkload } from '../../workload/read.js';
import { simulationReport } from '../../workload/report.js';
import { type Figures, type Method, simulate } from '../../workload/simulation.js';
import { say, table } from '../output.js';
import { Progress } from '../progress.js';
import { UsageError } from '../usage-error.js';
import { methodsOf, type SimulateOptions, stageOf } from './simulate-options.js';

interface Run extends Trace {
  readonly method: Method;
  readonly figures: Figures;
}

function taskAsJson({ job, site, start: load, end, moves, booking }: Outcome): object {
  const start = booking?.start ?? load + job.loadTime(site);
  const { x, y, width, height, parts, socket } = site;
  const place = booking?.how === 'software' ? {} : { x, y, width, height };
  const task = { id: job.id, ...place, start, end, parts, socket };
  return {
    ...task,
    load: load < start ? load : undefined,
    moves: moves.length === 0 ? undefined : moves.map(({ to, stop, resume }) => ({ ...to, stop, resume })),
    how: booking?.how,
    board: booking?.board,
    port: booking?.port.filter((span) => span.end > span.start),
  };
}

function runAsJson({ method, figures, outcomes, rejected }: Run): object {
  const { placer, mover, scheduler, queue } = method;
  const names = scheduler ? { scheduler } : { placer, mover };
  return { ...names, queue, ...figures, tasks: outcomes.map(taskAsJson), rejected: rejected.map(({ id }) => id) };
}

function nameOf({ scheduler, placer, mover }: Method): string {
  return scheduler ?? (mover === 'none' ? placer : `${placer} + ${mover}`);
}

function rowsOf(runs: readonly Run[]): string[][] {
  const rows = [['METHOD', 'UTILISATION', 'MAKESPAN', 'MEAN WAIT', 'REJECTED', 'LATE', 'MOVES', 'REUSES', 'DECISION']];
  for (const { method, figures } of runs) {
    const { utilisation, makespan, meanWait, rejections, missedDeadlines, moves, reuses, decisionMs } = figures;
    const numbers = [makespan, meanWait, rejections, missedDeadlines, moves, reuses].map(figure);
    rows.push([nameOf(method), percent(utilisation), ...numbers, `${figure(decisionMs)} ms`]);
  }
  return rows;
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
  about(name, () => requireRoomToRun(entries, methods.length, options.json ?? false));
  const bar = new Progress(methods.length * entries.length);
  const runs = methods.map((method, at): Run => {
    const progress = (done: number): void => bar.show(at * entries.length + done, method.scheduler ?? method.placer);
    return { method, ...about(name, () => simulate(entries, stage, { ...method, progress })) };
  });
  bar.clear();
  if (options.html !== undefined) {
    const shown = runs.map((run) => ({ ...run, method: nameOf(run.method) }));
    await writeWhole(options.html, simulationReport(name, shown, stage, rowsOf(runs)));
  }
  if (!options.json) return say(table(rowsOf(runs)));
  const results = runs.map(runAsJson);
  say(JSON.stringify(results.length === 1 ? results[0] : { runs: results }, null, 2));
}
