import { join } from 'node:path';
import { stringify } from 'yaml';
import * as z from 'zod';
import { partByName } from '../../bitstream/parts/parts.js';
import { formatFault } from '../../board/board.js';
import { readText, writeWhole } from '../../board/files.js';
import { readDocument } from '../../board/yaml/document.js';
import { ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { nameSchema } from '../../names.js';
import { floorplanPicture } from '../../pictures/floorplan.js';
import { reportPage } from '../../pictures/report.js';
import type { Floor } from '../../planner/fitting.js';
import { constraintsFor, PartFloor } from '../../planner/pblocks.js';
import { type DesignPlan, type Problem, planDesign } from '../../planner/planner.js';
import type { Blocks } from '../../planner/zones.js';
import { formatRanges } from '../../text.js';
import { prepareOutput } from '../files/commands.js';
import { show, table, warn } from '../output.js';
import { highsSolver } from './solver.js';

/** The frames of each kind of block on 7-series, and the bytes of a frame. A BRAM's contents count too. */
const [FRAMES, FRAME_BYTES] = [[36, 36, 156, 28], 404];

const count = z.int().min(0).default(0);
const time = z.number().positive();
const task = z
  .strictObject({
    needs: z
      .strictObject({ clbm: count, clbl: count, bram: count, dsp: count })
      .refine((needs) => Object.values(needs).some(Boolean), 'it needs nothing'),
    wcet: time,
    period: time,
    points: z.array(time).default([]),
    config: time.optional(),
    copies: z.int().min(1).max(100).default(1),
  })
  .refine(
    ({ points, wcet }) => [...points, wcet].every((point, at) => point > (points[at - 1] ?? 0)),
    'its points must rise, and be below its wcet',
  );

const planSchema = z
  .strictObject({
    version: z.literal(1).default(1),
    part: z.string().optional(),
    floor: z.array(z.string().toUpperCase()).min(1).optional(),
    portSpeed: z.number().positive().default(100),
    context: z.number().min(0).default(0),
    tasks: z.record(nameSchema, task).refine((tasks) => Object.keys(tasks).length > 0, 'there are none'),
  })
  .refine(({ part, floor }) => (part === undefined) !== (floor === undefined), 'Give part or floor, and not both');

function problemOf({ part, floor, portSpeed, context, tasks }: z.infer<typeof planSchema>): Problem {
  const configOf = (blocks: Blocks): number =>
    blocks.reduce((sum, blocksOfKind, kind) => sum + blocksOfKind * FRAMES[kind]! * FRAME_BYTES, 0) / portSpeed;
  const plain: Floor = { rows: floor?.toReversed() ?? [], mayBound: () => true, substitutes: false };
  return {
    floor: part === undefined ? plain : new PartFloor(partByName(part)),
    context,
    configOf: Object.values(tasks).every(({ config }) => config !== undefined) ? undefined : configOf,
    tasks: Object.entries(tasks).flatMap(
      ([
        name,
        {
          copies,
          needs: { clbm, clbl, bram, dsp },
          config,
          ...times
        },
      ]) => {
        const needs = [clbm, clbl, bram, dsp];
        return Array.from({ length: copies }, (_, at) => ({
          ...times,
          name: copies > 1 ? `${name} ${at + 1}` : name,
          needs,
          config: config ?? configOf(needs),
        }));
      },
    ),
  };
}

function boardFor(floor: PartFloor, { zones }: DesignPlan): string {
  const modules = new Map<string, Record<string, object>>();
  for (const { name, tasks } of zones)
    for (const module of tasks.map((it) => it.split(' ')[0]!))
      modules.set(module, { ...modules.get(module), [name]: { bitstream: `${name}_${module}.bit` } });
  const boundsOf = ({ rect }: (typeof zones)[0]): object[] =>
    floor
      .boundsOf(rect)
      .map((block) =>
        Object.fromEntries(
          Object.entries(block).flatMap(([key, list]) => (list.length > 0 ? [[key, formatRanges(list)]] : [])),
        ),
      );
  const sockets = Object.fromEntries(zones.map((zone) => [zone.name, { bounds: boundsOf(zone) }]));
  const board = {
    version: 1,
    part: floor.geometry.part,
    sockets,
    modules: Object.fromEntries([...modules].map(([name, images]) => [name, { images }])),
  };
  return `# Written by "reconfd plan". Add the wires, and build each bitstream that it names.\n${stringify(board)}`;
}

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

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

export async function planFile(
  file: string,
  options: { out: string; timeLimit: number; force?: boolean; json?: boolean },
): Promise<void> {
  const { value, faults } = readDocument(await readText(file, LIMITS.yamlFile), planSchema);
  if (!value || faults.length > 0)
    throw new ReconfdError('bad-file', faults.map((fault) => formatFault(file, fault)).join('\n'));
  const problem = problemOf(value);
  const { floor } = problem;
  const names = ['plan.html', ...(floor instanceof PartFloor ? ['pblocks.xdc', 'board.yaml'] : [])].map((name) =>
    join(options.out, name),
  );
  for (const out of names) await prepareOutput({ ...options, out });
  const plan = planDesign(problem, await highsSolver(options.timeLimit, (what) => warn(`${what}...`)));
  const rows = [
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
  const picture = floorplanPicture(
    floor.rows,
    plan.zones.map(({ name, rect, load }) => ({ parts: [rect], label: name, detail: percent(load), key: name })),
  );
  const page = reportPage(`Plan for ${file}`, [{ title: 'Zones', text: verdictOn(plan), picture, rows }]);
  const contents = [
    page,
    ...(floor instanceof PartFloor ? [constraintsFor(floor, plan.zones), boardFor(floor, plan)] : []),
  ];
  for (const [at, name] of names.entries()) await writeWhole(name, contents[at]!);
  const result = { ...plan, meetsDeadlines: Object.keys(plan.port.missed).length === 0, files: names };
  show(result, options.json, () => [table(rows), verdictOn(plan), `Wrote ${names.join(', ')}.`].join('\n'));
}
