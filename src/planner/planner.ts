// From periodic tasks and a floor to zones, their places and the sections that each runs.
import { ReconfdError } from '../errors.js';
import type { Rect } from '../placer/geometry.js';
import { blocksIn, type Floor, fitZones } from './fitting.js';
import { mapSections, migrationsOf, overheadOf } from './mapping.js';
import { checkPort, type PortCheck } from './port-check.js';
import type { Solver } from './program.js';
import {
  type Blocks,
  cheapestZones,
  FULL,
  loadOf,
  type PeriodicTask,
  relieve,
  sectionsOf,
  shareOf,
  type Zone,
  zoneTypes,
} from './zones.js';

export interface Problem {
  readonly tasks: readonly PeriodicTask[];
  readonly floor: Floor;
  /** The time to save and restore a task's registers. */
  readonly context: number;
  /** The time to load a fitted zone, unless the tasks state theirs. */
  configOf?(blocks: Blocks): number;
}

export interface PlannedZone {
  readonly name: string;
  readonly rect: Rect;
  readonly needs: Blocks;
  readonly blocks: Blocks;
  readonly load: number;
  readonly tasks: readonly string[];
}

export interface DesignPlan {
  readonly zones: readonly PlannedZone[];
  /** For each task, the zone of each of its sections. */
  readonly sections: Record<string, string[]>;
  readonly waste: number;
  readonly overhead: number;
  readonly migrations: number;
  /** Whether every search ran to its end. */
  readonly optimal: boolean;
  readonly port: PortCheck;
}

/** Where the zones that relief gives cannot carry the sections whole, it adds a copy of the fullest type and tries again. */
export function planDesign({ tasks, floor, context, configOf }: Problem, solve: Solver): DesignPlan {
  const sections = tasks.flatMap(sectionsOf);
  const types = zoneTypes(tasks, context);
  const first = cheapestZones(sections, types);
  const hopeless = sections.find((section) => shareOf(section, first.get(section)!) > FULL);
  if (hopeless)
    throw new ReconfdError(
      'unsupported',
      `Section ${hopeless.index + 1} of task ${hopeless.task.name} and its load take longer than the task's period.`,
    );
  for (const wanted = relieve(types, first); ; ) {
    const fitted = fitZones(wanted, floor, solve);
    if (!fitted)
      throw new ReconfdError(
        'out-of-bounds',
        `The ${wanted.length} zones that the tasks need do not fit. Their blocks are ${wanted.map(({ blocks }) => `(${blocks})`).join(' ')}.`,
      );
    const contents = fitted.rects.map((rect) => blocksIn(floor, rect)!);
    const zones = wanted.map(
      (zone, at): Zone => ({ ...zone, overhead: configOf ? configOf(contents[at]!) + context : zone.overhead }),
    );
    const mapped = mapSections(sections, zones, solve);
    if (!mapped) {
      const pressure = (type: Zone): number =>
        loadOf(type, first) / wanted.filter(({ blocks }) => blocks === type.blocks).length;
      wanted.push({ ...types.toSorted((a, b) => pressure(b) - pressure(a))[0]! });
      continue;
    }
    const { mapping } = mapped;
    const nameOf = (zone: Zone): string => `zone_${zones.indexOf(zone) + 1}`;
    return {
      zones: zones.map((zone, at) => ({
        ...{
          name: nameOf(zone),
          rect: fitted.rects[at]!,
          needs: zone.blocks,
          blocks: contents[at]!,
          load: loadOf(zone, mapping),
        },
        tasks: [...new Set(sections.flatMap((section) => (mapping.get(section) === zone ? section.task.name : [])))],
      })),
      sections: Object.fromEntries(
        tasks.map((task) => [task.name, sections.flatMap((it) => (it.task === task ? nameOf(mapping.get(it)!) : []))]),
      ),
      ...{ waste: fitted.waste, overhead: overheadOf(mapping), migrations: migrationsOf(mapping) },
      optimal: fitted.optimal && mapped.optimal,
      port: checkPort(mapping),
    };
  }
}
