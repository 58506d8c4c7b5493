// The file that `reconfd plan` reads, and the problem that it states.
import * as z from 'zod';
import { partByName } from '../bitstream/parts/parts.js';
import { nameSchema } from '../names.js';
import type { Floor } from './fitting.js';
import { PartFloor } from './pblocks.js';
import type { Problem } from './planner.js';
import type { Blocks, PeriodicTask } from './zones.js';

/** The frames of each kind of block on 7-series. A BRAM's contents count too. */
const FRAMES = [36, 36, 156, 28];
const FRAME_BYTES = 404;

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

export const planSchema = z
  .strictObject({
    version: z.literal(1).default(1),
    part: z.string().optional(),
    floor: z.array(z.string().toUpperCase()).min(1).optional(),
    portSpeed: z.number().positive().default(100),
    context: z.number().min(0).default(0),
    tasks: z.record(nameSchema, task).refine((tasks) => Object.keys(tasks).length > 0, 'there are none'),
  })
  .refine(({ part, floor }) => (part === undefined) !== (floor === undefined), 'Give part or floor, and not both');

export function problemOf({ part, floor, portSpeed, context, tasks }: z.infer<typeof planSchema>): Problem {
  const configOf = (blocks: Blocks): number =>
    blocks.reduce((sum, blocksOfKind, kind) => sum + blocksOfKind * FRAMES[kind]! * FRAME_BYTES, 0) / portSpeed;
  const periodic: PeriodicTask[] = [];
  for (const [name, { copies, needs: stated, config, ...times }] of Object.entries(tasks)) {
    const needs = [stated.clbm, stated.clbl, stated.bram, stated.dsp];
    for (let copy = 1; copy <= copies; copy++)
      periodic.push({
        ...times,
        name: copies > 1 ? `${name} ${copy}` : name,
        needs,
        config: config ?? configOf(needs),
      });
  }
  const plain: Floor = { rows: floor?.toReversed() ?? [], mayBound: () => true, substitutes: false };
  return {
    floor: part === undefined ? plain : new PartFloor(partByName(part)),
    context,
    configOf: Object.values(tasks).every(({ config }) => config !== undefined) ? undefined : configOf,
    tasks: periodic,
  };
}
