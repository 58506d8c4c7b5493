// The worked examples of the papers that docs/placement.md lists, with their misprints corrected.
import { expect, it } from 'vitest';
import { afterMoves } from '../../src/placer/chip.js';
import { subtract } from '../../src/placer/choosers/gray-best-fit.js';
import { contact } from '../../src/placer/contact.js';
import { continuity, continuityOfRuns, holeShapes, runSpread } from '../../src/placer/fragmentation.js';
import { areaOf } from '../../src/placer/geometry.js';
import { MOVERS, makePlacer, SPACES } from '../../src/placer/methods.js';
import { arrange } from '../../src/placer/movers/compaction.js';
import { exposure, islandsOf } from '../../src/placer/movers/defragmentation.js';
import { columnRuns, rowRuns } from '../../src/placer/runs.js';
import { contourOf, contourSearch } from '../../src/placer/spaces/contour.js';
import { freeRuns, labelOf, taskRuns } from '../../src/placer/spaces/gray-curve.js';
import { Merging } from '../../src/placer/spaces/merging.js';
import { pixels, zOrder } from '../../src/placer/spaces/quadtree.js';
import { scanColumns } from '../../src/placer/spaces/scan-column.js';
import { simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { chipWith, drawn, NEVER, needs, rect, situation, tuples } from '../support/chips.js';

const place = (name, chip, request, more) =>
  makePlacer(name, { ...chip.grid, sockets: false }).place(request, situation(chip, more));
const runs = (list) => list.map(({ start, length }) => [start, length]);

it("finds Chai's eight rectangles, those of column 5 in order", () => {
  const { grid } = drawn(
    '123456',
    '000010',
    '012345',
    '001230',
    '000120',
    '000120',
    '123456',
    '012340',
    '000123',
    '000123',
    '000123',
    '000123',
  );
  const found = scanColumns(grid).map(({ x, y, width, height }) => [x + 1, y + 1, width, height]);
  expect(found.slice(0, 4)).toEqual([
    [2, 5, 4, 2],
    [3, 9, 3, 2],
    [4, 1, 2, 10],
    [5, 1, 1, 12],
  ]);
  expect(found.slice(4).sort()).toEqual([
    [1, 12, 6, 1],
    [1, 6, 6, 1],
    [2, 10, 5, 1],
    [4, 1, 3, 4],
  ]);
});

it("prunes and traces Zhang's region, and finds its five rectangles", () => {
  const { grid } = drawn('####.#', '#.....', '##...#', '###..#', '###..#', '......');
  const names = contourOf(grid).vertices.map(([x, y]) => 10 * (6 - y) + x + 1);
  expect([names.slice(0, 3), names.toSorted()]).toEqual([
    [23, 33, 34],
    [23, 24, 25, 33, 34, 35, 44, 45, 54, 55, 64, 65],
  ]);
  expect(tuples(contourSearch(grid))).toEqual([
    [0, 0, 6, 1],
    [1, 4, 5, 1],
    [2, 3, 3, 2],
    [3, 0, 2, 5],
    [4, 0, 1, 6],
  ]);
  // The case that its Theorem 1 misses.
  expect(tuples(contourSearch(drawn('...#', '....', '#...').grid))).toContainEqual([0, 1, 4, 1]);
});

it.each([
  [
    8,
    [
      [1, 0, 5, 2],
      [4, 4, 3, 2],
    ],
    [
      [0, 0, 1, 6],
      [0, 2, 4, 4],
      [0, 2, 8, 2],
      [6, 0, 2, 4],
      [7, 0, 1, 6],
    ],
  ],
  [
    9,
    [
      [0, 1, 4, 2],
      [6, 1, 3, 4],
    ],
    [
      [0, 0, 9, 1],
      [0, 3, 6, 3],
      [0, 5, 9, 1],
      [4, 0, 2, 6],
    ],
  ],
  [
    7,
    [
      [0, 4, 3, 2],
      [3, 2, 3, 4],
    ],
    [
      [0, 0, 3, 4],
      [0, 0, 7, 2],
      [6, 0, 1, 6],
    ],
  ],
])("finds the rectangles of Marconi's survey matrix of width %i", (width, tasks, expected) => {
  for (const search of [scanColumns, contourSearch])
    expect(tuples(search(chipWith(width, 6, tasks).grid))).toEqual(expected);
});

it("keeps Lee's row runs, offers one place a column, and reshapes only a task that allows it", () => {
  expect(rowRuns(drawn('..###.###.', '......####').grid).map(runs)).toEqual([
    [[0, 6]],
    [
      [0, 2],
      [5, 1],
      [9, 1],
    ],
  ]);
  expect(SPACES['row-runs'](chipWith(10, 10, []), needs(2, 3)).map(({ x, y }) => [x, y])).toEqual(
    [...Array(9).keys()].map((x) => [x, 0]),
  );
  const bent = drawn('.##', '.##', '...');
  expect([place('afsm', bent, needs(2, 2)), areaOf(place('afsm', bent, needs(2, 2, { reshapeable: true })))]).toEqual([
    undefined,
    4,
  ]);
});

it("gives ElFarag's and Rao's continuity figures", () => {
  const of = (...lengths) => continuityOfRuns(lengths.map((length) => ({ start: 0, length })));
  const { grid } = drawn('....##', '###.##', '....##', '...#..', '##.#..', '##....');
  expect(
    rowRuns(grid)
      .flat()
      .map(({ length }) => length),
  ).toEqual([4, 1, 2, 3, 2, 4, 1, 4]);
  expect(
    columnRuns(grid)
      .flat()
      .map(({ length }) => length),
  ).toEqual([2, 1, 2, 1, 4, 1, 1, 3, 3, 3]);
  for (const [value, exact] of [
    [of(2, 3), 5 / 6],
    [of(1, 4, 5), 29 / 20],
    [continuity(grid), 31 / 3],
    [continuity(chipWith(8, 8, []).grid), 2],
  ])
    expect(value).toBeCloseTo(exact, 12);
});

it("orders for El Farag's compaction even where the order has a cycle, and compacts three ways", () => {
  expect(arrange([rect(0, 2, 5, 2), rect(0, 4, 4, 1), rect(4, 1, 1, 1)], (it) => it)).toHaveLength(3);
  const chip = chipWith(10, 10, [
    [1, 1, 2, 2],
    [5, 2, 2, 2],
    [6, 7, 2, 2],
  ]);
  const after = (mover) =>
    tuples(afterMoves(chip, MOVERS[mover].compact(situation(chip)).moves).tenants.map(({ site }) => site)).map(
      ([x, y]) => [x, y],
    );
  expect(['blind', 'one-corner', 'four-corner'].map(after)).toEqual([
    [
      [6, 1],
      [8, 2],
      [8, 7],
    ],
    [
      [0, 0],
      [2, 0],
      [4, 0],
    ],
    [
      [0, 0],
      [8, 0],
      [8, 8],
    ],
  ]);
});

it.each([
  [['...', '...'], 0],
  [['#..#', '....', '#...'], 0.6],
  [['#.#.#', '.....', '.....'], 1 - 4 / 12],
  [['#...#', '.....', '.....', '#.#.#'], 0.75],
  [['.#.', '.#.'], 0.75],
  [['##'], 0],
])("gives Septién's measure of %j", (rows, expected) => {
  expect(holeShapes(drawn(...rows).grid)).toBeCloseTo(expected, 12);
});

it("chooses among Septién's actions by the tasks' margins", () => {
  const chipOf = (deadline, end = 100) =>
    chipWith(20, 20, [
      [8, 8, 4, 4, 100, { moveTime: 5 }],
      [0, 9, 3, 3, end, { moveTime: 5, deadline }],
      [15, 0, 2, 2, 100, { moveTime: 5 }],
    ]);
  const act = (mover, chip) => MOVERS[mover].watch(situation(chip, { meanGap: 10 }));
  const moved = (plan) => plan?.moves.map(({ tenant }) => tenant.site.x).sort();
  const [easy, tight, brief] = [chipOf(NEVER), chipOf(101), chipOf(5, 4)];
  expect([islandsOf(easy), exposure(easy, easy.tenants[0])]).toEqual([[[easy.tenants[0]]], 1]);
  expect(
    [act('island', easy), act('global', easy), act('global', tight), act('quasi-global', tight)].map(moved),
  ).toEqual([[8], [0, 15, 8], undefined, [15, 8]]);
  expect([act('delayed', brief), act('delayed', tight)]).toEqual([{ moves: [], quietUntil: 4 }, undefined]);
  const demand = (more) => moved(MOVERS['on-demand'].makeRoom(needs(13, 13, more), situation(easy)));
  expect([demand(), demand({ duration: 10, deadline: 12 })]).toEqual([[8], undefined]);
});

it("scores Tabero's Figure 5, and defers as drawn only when asked to", () => {
  const chip = chipWith(20, 20, [
    [0, 0, 12, 12, 104],
    [18, 7, 2, 13, 113],
  ]);
  const [t3, t4] = [needs(6, 11, { duration: 8, deadline: 120 }), needs(3, 10, { duration: 21, deadline: 123 })];
  const at = { now: 100 };
  expect([place('adjacency-3d', chip, t3, at), contact(chip, rect(12, 9, 6, 11), 100, 8, true)]).toEqual([
    rect(12, 9, 6, 11),
    148,
  ]);
  expect(contact(chip.without([chip.tenants[0]]), rect(0, 0, 6, 11), 104, 8, true)).toBe(136);
  expect([place('look-ahead', chip, t3, at), place('look-ahead-drawn', chip, t3, at)]).toEqual([
    rect(12, 9, 6, 11),
    { ...rect(0, 0, 6, 11), at: 104 },
  ]);
  const taken = chip.clone();
  taken.add({ site: rect(12, 9, 6, 11), end: 108 });
  chip.add({ site: rect(0, 0, 6, 11), end: 112 });
  expect([
    taken.fits(t4),
    place('adjacency-3d', chip, t4, at),
    contact(chip, rect(15, 10, 3, 10), 100, 21, true),
  ]).toEqual([false, rect(15, 10, 3, 10), 193]);
});

it("inserts along Fekete's z curve, and closes the gap after a deletion", () => {
  const chip = chipWith(4, 4, []);
  for (const side of [1, 1, 1, 1, 2, 1, 2])
    chip.add({ site: place('quadtree', chip, needs(side, side)), end: NEVER, request: needs(side, side) });
  expect(chip.tenants.map(({ site }) => zOrder(site))).toEqual([0, 1, 2, 3, 4, 8, 12]);
  const { moves } = MOVERS.quadtree.watch(situation(chip.without([chip.tenants[1]])));
  expect(moves.map(({ tenant, to }) => [zOrder(tenant.site), zOrder(to)])).toEqual([
    [8, 1],
    [12, 8],
  ]);
});

it.each([
  [1, 2, 3, 3 / 16],
  [3, 6, 63, 9 / 256],
])("meets Fekete's bounds for a %i-square among %i-squares", (i, s, count, volume) => {
  const [whole, side] = [2 ** s, 2 ** (s - i)];
  const fill = (size, x, y) =>
    size === 1
      ? []
      : [...pixels(size, size / 2, x, y)].flatMap((it, at) =>
          at < 3 ? [[it.x, it.y, it.width, it.width]] : fill(it.width, it.x, it.y),
        );
  const chip = chipWith(
    whole,
    whole,
    [...pixels(whole, side)].flatMap(({ x, y }) => fill(side, x, y)),
  );
  const { moves } = MOVERS.quadtree.makeRoom(needs(side, side), situation(chip));
  expect([moves.length, moves.reduce((sum, { to }) => sum + areaOf(to), 0) / whole ** 2]).toEqual([count, volume]);
  expect(place('quadtree', afterMoves(chip, moves), needs(side, side))).toBeDefined();
});

it("follows Olakkenghil's Figure 1", () => {
  expect([0, 3, 7].map((row) => [...Array(8).keys()].map((column) => labelOf(row, column)).join(' '))).toEqual([
    '0 3 12 15 48 51 60 63',
    '7 4 11 8 55 52 59 56',
    '31 28 19 16 47 44 35 32',
  ]);
  const chip = chipWith(8, 8, [
    [2, 6, 4, 2],
    [4, 4, 2, 2],
    [0, 0, 2, 4],
  ]);
  const [free, a, b] = [freeRuns(chip.grid), rect(4, 0, 4, 4), rect(2, 0, 4, 4)];
  expect([runs(free), SPACES['gray-curve'](chip, needs(4, 4))]).toEqual([
    [
      [0, 12],
      [16, 8],
      [32, 16],
      [56, 8],
    ],
    [a, b],
  ]);
  expect([a, b].map((site) => runs(taskRuns(8, site)))).toEqual([
    [[32, 16]],
    [
      [16, 8],
      [40, 8],
    ],
  ]);
  expect(['gray-first-fit', 'gray-best-fit'].map((name) => place(name, chip, needs(3, 4)))).toEqual([a, a]);
  chip.add({ site: a, end: NEVER });
  const freed = freeRuns(chip.without([chip.tenants[0]]).grid);
  expect(runs(freed)).toEqual([
    [0, 24],
    [48, 4],
    [56, 8],
  ]);
  const spreads = [free, subtract(free, taskRuns(8, a)), subtract(free, taskRuns(8, b)), freed].map(runSpread);
  for (const [at, exact] of [8 / 11, 32 / 49, 32 / 49, 40 / 81].entries()) expect(spreads[at]).toBeCloseTo(exact, 12);
  const longest = (side) =>
    Math.max(
      ...chipWith(64, 64, [])
        .positions(needs(side, side))
        .map((it) => (it.x % 2 || it.y % 2 ? 0 : taskRuns(64, it).length)),
    );
  expect([8, 16, 32].map(longest)).toEqual([10, 22, 46]);
});

it("needs one merge where Marconi's baseline needs three", () => {
  const merges = [false, true].map((eager) => {
    const placer = new Merging(12, 4, eager);
    for (const site of [4, 3, 3].map((width) => placer.place(needs(width, 4)))) placer.release(site);
    expect(placer.place(needs(7, 4))).toBeDefined();
    return placer.merges;
  });
  expect(merges).toEqual([1, 3]);
});

it("grows Marconi's four clusters, each size from its own corner", () => {
  const at = (side) => place('quad-corner', chipWith(20, 20, []), needs(side, side), { meanArea: 16 });
  expect([6, 4, 3, 1].map(at)).toEqual([rect(0, 14, 6, 6), rect(16, 16, 4, 4), rect(17, 0, 3, 3), rect(0, 0, 1, 1)]);
});

it('charges a move its save and its restore, and starts the newcomer after them', () => {
  const entries = [
    [4, 5],
    [4, 100],
    [8, 10],
  ].map(([width, duration], id) => ({ id, arrival: id * 3, width, height: 1, duration }));
  const { outcomes } = simulate(entries, gridStage(12, 1, 0.25), {
    placer: 'bottom-left',
    mover: 'one-corner',
    queue: 'fifo',
  });
  expect(outcomes.map(({ site, start, end, moves }) => [site.x, start, end, moves])).toEqual([
    [0, 0, 6, []],
    [4, 3, 106, [{ to: rect(0, 0, 4, 1), stop: 6, resume: 8 }]],
    [4, 8, 20, []],
  ]);
});
