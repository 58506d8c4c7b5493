// Maps sections to zones, exactly. The paper adds four costs of unlike units. Here the overhead comes first, and then the
// number of times that a task changes zone.
import type { Program, Solver } from './program.js';
import { type Mapping, type Section, shareOf, surplus, type Zone } from './zones.js';

export function overheadOf(mapping: Mapping): number {
  return [...mapping.values()].reduce((sum, { overhead }) => sum + overhead, 0);
}

export function migrationsOf(mapping: Mapping): number {
  const entries = [...mapping];
  return entries.filter(([{ index }, zone], at) => index > 0 && entries[at - 1]![1] !== zone).length;
}

/** Each task's sections must be together and in order. Nothing means that the zones cannot carry them. */
export function mapSections(
  sections: readonly Section[],
  zones: readonly Zone[],
  solve: Solver,
): { mapping: Mapping; optimal: boolean } | undefined {
  const pairs = sections.flatMap((section) =>
    zones
      .filter(({ blocks }) => Number.isFinite(surplus(blocks, section.task.needs)))
      .map((zone) => ({ section, zone })),
  );
  const terms = (weigh: (pair: (typeof pairs)[0]) => number): [number, number][] =>
    pairs.flatMap((pair, at): [number, number][] => (weigh(pair) === 0 ? [] : [[weigh(pair), at]]));
  const rows: Program['rows'] = [
    ...sections.map((section) => [terms((it) => Number(it.section === section)), '=', 1] as const),
    ...zones
      .map((zone) => [terms((it) => (it.zone === zone ? 1e4 * shareOf(it.section, zone) : 0)), '<=', 1e4] as const)
      .filter(([list]) => list.length > 0),
  ];
  const overhead = pairs.map(({ zone }, at) => [zone.overhead, at] as const);
  const mappingOf = (chosen: ReadonlySet<number>): Mapping =>
    new Map(pairs.flatMap(({ section, zone }, at) => (chosen.has(at) ? [[section, zone] as const] : [])));
  const first = solve({ variables: pairs.length, minimise: overhead, rows }, 'mapping the sections');
  if (!first) return undefined;
  // A section's variable is 1 if its zone is not that of the one before.
  const moved = (section: Section): number => pairs.length + sections.indexOf(section);
  const changes = pairs.flatMap(({ section, zone }, at) => {
    const before = pairs.findIndex((it) => it.zone === zone && it.section === sections[sections.indexOf(section) - 1]);
    return section.index === 0
      ? []
      : [
          [
            [
              [1, at],
              [-1, before],
              [-1, moved(section)],
            ],
            '<=',
            0,
          ] as const,
        ];
  });
  const least = overheadOf(mappingOf(first.chosen));
  const program: Program = {
    variables: pairs.length + sections.length,
    minimise: sections.map((it) => [1, moved(it)]),
    rows: [...rows, ...changes, [overhead, '<=', least * (1 + 1e-9)]],
  };
  try {
    const second = solve(program, 'keeping tasks in their zones') ?? first;
    return { mapping: mappingOf(second.chosen), optimal: first.optimal && second.optimal };
  } catch {
    return { mapping: mappingOf(first.chosen), optimal: false };
  }
}
