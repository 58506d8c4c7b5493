// Zone types, costs, loads and overload relief, from Belaid, Muller and Benjemaa, "New Three-Level Resource Management
// Enhancing Quality of Offline Hardware Task Placement on FPGA". Times are in microseconds.

/** Resource blocks: CLBM, CLBL, BRAM and DSP. A block is one column of one clock row. */
export type Blocks = readonly number[];

const BLOCK_COSTS: Blocks = [20, 80, 192, 340];
/** A load that is over 1 only by rounding is not an overload. */
export const FULL = 1 + 1e-9;

export interface PeriodicTask {
  readonly name: string;
  readonly needs: Blocks;
  readonly wcet: number;
  readonly period: number;
  /** Where it may be preempted, after 0. */
  readonly points: readonly number[];
  /** The time to load it. */
  readonly config: number;
}

export interface Zone {
  readonly blocks: Blocks;
  /** What each section costs here: the zone's load time, not the task's, and the context's. */
  readonly overhead: number;
}

export interface Section {
  readonly task: PeriodicTask;
  readonly index: number;
  readonly length: number;
}

export function sectionsOf(task: PeriodicTask): Section[] {
  const edges = [0, ...task.points, task.wcet];
  return edges.slice(1).map((end, index) => ({ task, index, length: end - edges[index]! }));
}

/** Tasks that use the same kinds of block share a zone, as large as the largest of each. */
export function zoneTypes(tasks: readonly PeriodicTask[], context: number): Zone[] {
  const types = new Map<string, Zone>();
  for (const { needs, config } of tasks) {
    const key = needs.map(Boolean).join();
    const { blocks = needs, overhead = 0 } = types.get(key) ?? {};
    types.set(key, {
      blocks: blocks.map((count, kind) => Math.max(count, needs[kind]!)),
      overhead: Math.max(overhead, config + context),
    });
  }
  return [...types.values()];
}

/** The weighted surplus, or infinity if anything is short. */
export function surplus(has: Blocks, needs: Blocks): number {
  return has.reduce(
    (sum, count, kind) =>
      sum + (count < needs[kind]! ? Number.POSITIVE_INFINITY : BLOCK_COSTS[kind]! * (count - needs[kind]!)),
    0,
  );
}

export const shareOf = ({ task, length }: Section, zone: Zone): number => (length + zone.overhead) / task.period;

export type Mapping = ReadonlyMap<Section, Zone>;

export function loadOf(zone: Zone, mapping: Mapping): number {
  return [...mapping].reduce((sum, [section, at]) => sum + (at === zone ? shareOf(section, zone) : 0), 0);
}

export function cheapestZones(sections: readonly Section[], zones: readonly Zone[]): Map<Section, Zone> {
  const cheapest = ({ task }: Section): Zone =>
    zones.toSorted((a, b) => surplus(a.blocks, task.needs) - surplus(b.blocks, task.needs) || 0)[0]!;
  return new Map(sections.map((section) => [section, cheapest(section)]));
}

/**
 * Moves sections from overloaded zones to those with room, and copies a zone that is still overloaded. Each move is the
 * one that relieves most: in the paper's own order, its example needs a copy more than it says. Returns every zone.
 */
export function relieve(zones: readonly Zone[], first: Mapping): Zone[] {
  let mapping = new Map(first);
  const copies: Zone[] = [];
  const copiesFor = (zone: Zone, of: Mapping): number => Math.ceil(loadOf(zone, of) / FULL) - 1;
  for (const zone of zones
    .filter((it) => loadOf(it, first) > FULL)
    .sort((a, b) => loadOf(b, first) - loadOf(a, first))) {
    const trial = new Map(mapping);
    for (const receiver of zones
      .filter((it) => it !== zone)
      .sort((a, b) => loadOf(a, trial) - loadOf(b, trial) || a.overhead - b.overhead)) {
      const movable = [...trial.keys()].filter(
        (it) => trial.get(it) === zone && Number.isFinite(surplus(receiver.blocks, it.task.needs)),
      );
      for (const section of movable.sort((a, b) => shareOf(b, zone) - shareOf(a, zone)))
        if (loadOf(zone, trial) > FULL && loadOf(receiver, trial) + shareOf(section, receiver) <= FULL)
          trial.set(section, receiver);
    }
    if (copiesFor(zone, trial) < copiesFor(zone, mapping)) mapping = trial;
    copies.push(...Array.from({ length: copiesFor(zone, mapping) }, () => ({ ...zone })));
  }
  return [...zones, ...copies];
}
