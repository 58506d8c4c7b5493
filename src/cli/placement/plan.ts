import { join } from 'node:path';
import { formatFault } from '../../board/board.js';
import { readText, writeWhole } from '../../board/files.js';
import { readDocument } from '../../board/yaml/document.js';
import { ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { floorplanPicture } from '../../pictures/floorplan.js';
import { reportPage } from '../../pictures/report.js';
import { boardFor } from '../../planner/board-file.js';
import type { Floor } from '../../planner/fitting.js';
import { highsSolver } from '../../planner/highs-solver.js';
import { constraintsFor, PartFloor } from '../../planner/pblocks.js';
import { planSchema, problemOf } from '../../planner/plan-file.js';
import { type DesignPlan, planDesign } from '../../planner/planner.js';
import { percent } from '../../text.js';
import { type OutputOptions, prepareOutput } from '../files/input-output.js';
import { show, table, warn } from '../output.js';

function verdictOn({ port: { demand, use, jobs, missed }, optimal }: DesignPlan): string {
  const late = Object.values(missed).reduce((sum, it) => sum + it, 0);
  const cause =
    demand > 1
      ? 'The port cannot carry this plan'
      : 'This plan misses deadlines, as its sections cannot be interrupted and must wait for the port';
  const outcome =
    late > 0
      ? `${cause}: ${late} of ${jobs} simulated jobs were late, of ${Object.keys(missed).join(', ')}.`
      : `All ${jobs} simulated jobs were in time.`;
  const caveat = optimal ? '' : ' The time limit ended a search, so a better plan may exist.';
  return `${outcome} The port was ${percent(use)} busy, and would need ${percent(demand)} if every section were loaded.${caveat}`;
}

function rowsOf(plan: DesignPlan): string[][] {
  return [
    ['ZONE', 'COLUMNS', 'ROWS', 'CLBM CLBL BRAM DSP', 'LOAD', 'TASKS'],
    ...plan.zones.map(({ name, rect: { x, y, width, height }, blocks, load, tasks }) => [
      name,
      `${x}-${x + width - 1}`,
      `${y}-${y + height - 1}`,
      blocks.join(' '),
      percent(load),
      tasks.join(', '),
    ]),
  ];
}

function pageOf(file: string, floor: Floor, plan: DesignPlan): string {
  const picture = floorplanPicture(
    floor.rows,
    plan.zones.map(({ name, rect, load }) => ({ parts: [rect], label: name, detail: percent(load), key: name })),
  );
  return reportPage(`Plan for ${file}`, [{ title: 'Zones', text: verdictOn(plan), picture, rows: rowsOf(plan) }]);
}

export async function planFile(file: string, options: OutputOptions & { timeLimit: number }): Promise<void> {
  const { value, faults } = readDocument(await readText(file, LIMITS.yamlFile), planSchema);
  if (!value || faults.length > 0)
    throw new ReconfdError('bad-file', faults.map((fault) => formatFault(file, fault)).join('\n'));
  const problem = problemOf(value);
  const { floor } = problem;
  const outputs = new Map<string, (plan: DesignPlan) => string>();
  outputs.set(join(options.out, 'plan.html'), (plan) => pageOf(file, floor, plan));
  if (floor instanceof PartFloor) {
    outputs.set(join(options.out, 'pblocks.xdc'), (plan) => constraintsFor(floor, plan.zones));
    outputs.set(join(options.out, 'board.yaml'), (plan) => boardFor(floor, plan));
  }
  // A file that is in the way is found before the search, which may be long.
  const files = [...outputs.keys()];
  for (const out of files) await prepareOutput({ ...options, out });
  const plan = planDesign(problem, await highsSolver(options.timeLimit, (what) => warn(`${what}...`)));
  for (const [path, contentOf] of outputs) await writeWhole(path, contentOf(plan));
  const result = { ...plan, meetsDeadlines: Object.keys(plan.port.missed).length === 0, files };
  show(result, options.json, () => [table(rowsOf(plan)), verdictOn(plan), `Wrote ${files.join(', ')}.`].join('\n'));
}
