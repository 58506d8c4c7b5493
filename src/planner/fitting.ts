// Fits zones to a part's columns, exactly, with the least weighted surplus.
import { contains, intersects, type Rect } from '../placer/geometry.js';
import type { Solver } from './program.js';
import { type Blocks, surplus, type Zone } from './zones.js';

const BLOCK_LETTERS = 'MLBD';

export interface Floor {
  /** From the bottom row: M, L, B or D for each column, or anything else where no zone may lie. */
  readonly rows: readonly string[];
  /** Whether a zone may have these as its first and last column. */
  mayBound(left: number, right: number, row: number): boolean;
  /** A CLBM can do a CLBL's work. The paper does not allow for that. */
  readonly substitutes: boolean;
}

/** Undefined if it covers a column that it may not. */
export function blocksIn({ rows }: Pick<Floor, 'rows'>, { x, y, width, height }: Rect): Blocks | undefined {
  const cells = rows
    .slice(y, y + height)
    .map((row) => row.slice(x, x + width))
    .join('');
  const blocks = [...BLOCK_LETTERS].map((letter) => cells.split(letter).length - 1);
  return blocks.reduce((sum, count) => sum + count) === width * height ? blocks : undefined;
}

function wasteOf(floor: Pick<Floor, 'substitutes'>, [clbm = 0, clbl = 0, ...rest]: Blocks, needs: Blocks): number {
  const lent = floor.substitutes ? Math.max(0, needs[1]! - clbl) : 0;
  return surplus([clbm - lent, clbl + lent, ...rest], needs);
}

/** Those that hold no smaller one that would do. */
function rectanglesFor({ blocks: needs }: Zone, floor: Floor): { rect: Rect; waste: number }[] {
  const found: { rect: Rect; waste: number }[] = [];
  floor.rows.forEach((row, y) => {
    for (let height = 1; y + height <= floor.rows.length; height++) {
      for (let x = 0; x < row.length; x++) {
        for (let width = 1; ; width++) {
          const rect = { x, y, width, height };
          const blocks = blocksIn(floor, rect);
          if (!blocks) break;
          const waste = wasteOf(floor, blocks, needs);
          if (
            !Number.isFinite(waste) ||
            !Array.from({ length: height }, (_, at) => y + at).every((at) => floor.mayBound(x, x + width - 1, at))
          )
            continue;
          found.push({ rect, waste });
          break;
        }
      }
    }
  });
  return found.filter((it) => !found.some((other) => other !== it && contains(it.rect, other.rect)));
}

/** Nothing means that they cannot all be had at once. */
export function fitZones(
  zones: readonly Zone[],
  floor: Floor,
  solve: Solver,
): { rects: Rect[]; waste: number; optimal: boolean } | undefined {
  // Copies of a zone are chosen together, so that the solver does not try their orders.
  const types = [...new Set(zones.map(({ blocks }) => blocks))];
  const options = types.flatMap((blocks) =>
    rectanglesFor(zones.find((zone) => zone.blocks === blocks)!, floor).map((it) => ({ ...it, blocks })),
  );
  const where = (test: (option: (typeof options)[0]) => boolean): [number, number][] =>
    options.flatMap((it, at): [number, number][] => (test(it) ? [[1, at]] : []));
  const counts = types.map(
    (blocks) =>
      [where((it) => it.blocks === blocks), '=', zones.filter((zone) => zone.blocks === blocks).length] as const,
  );
  if (counts.some(([terms]) => terms.length === 0)) return undefined;
  const cells = floor.rows.flatMap((row, y) =>
    [...row].map((_, x) => where(({ rect }) => intersects(rect, { x, y, width: 1, height: 1 }))),
  );
  const rows = [...counts, ...cells.filter(({ length }) => length > 1).map((terms) => [terms, '<=', 1] as const)];
  const solution = solve(
    { variables: options.length, minimise: options.map(({ waste }, at) => [waste, at]), rows },
    'fitting the zones',
  );
  if (!solution) return undefined;
  const chosen = options.filter((_, at) => solution.chosen.has(at));
  const waste = chosen.reduce((sum, it) => sum + it.waste, 0);
  return {
    rects: zones.map(
      ({ blocks }) =>
        chosen.splice(
          chosen.findIndex((it) => it.blocks === blocks),
          1,
        )[0]!.rect,
    ),
    waste,
    optimal: solution.optimal,
  };
}
