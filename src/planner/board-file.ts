// The board file for a plan.
import { stringify } from 'yaml';
import { formatRanges } from '../text.js';
import type { PartFloor } from './pblocks.js';
import type { DesignPlan } from './planner.js';

/** Rows and columns as a board file writes them, without the lists that are empty. */
function asRanges(block: object): Record<string, string> {
  const filled = Object.entries(block).filter(([, numbers]) => numbers.length > 0);
  return Object.fromEntries(filled.map(([key, numbers]) => [key, formatRanges(numbers)]));
}

export function boardFor(floor: PartFloor, { zones }: DesignPlan): string {
  const modules = new Map<string, Record<string, object>>();
  for (const { name, tasks } of zones)
    for (const module of tasks.map((it) => it.split(' ')[0]!))
      modules.set(module, { ...modules.get(module), [name]: { bitstream: `${name}_${module}.bit` } });
  const sockets = Object.fromEntries(
    zones.map(({ name, rect }) => [name, { bounds: floor.boundsOf(rect).map(asRanges) }]),
  );
  const board = {
    version: 1,
    part: floor.geometry.part,
    sockets,
    modules: Object.fromEntries([...modules].map(([name, images]) => [name, { images }])),
  };
  return `# Written by "reconfd plan". Add the wires, and build each bitstream that it names.\n${stringify(board)}`;
}
