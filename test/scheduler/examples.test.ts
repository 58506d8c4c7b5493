// The worked examples of the papers that docs/scheduling.md lists, and cases made up where a paper's are lost.
import { expect, it } from 'vitest';
import { fewestConflicts, placesLeft } from '../../src/placer/choosers/fewest-conflicts.js';
import { frameCost, frameMetrics } from '../../src/placer/choosers/frame-cost.js';
import { chooseBoard, cosine } from '../../src/scheduler/board-choice.js';
import { COST_MODELS, virtex4Transfer } from '../../src/scheduler/costs.js';
import { surfaceOf } from '../../src/scheduler/methods/compaction-3d.js';
import { flowScan } from '../../src/scheduler/methods/flow-scan.js';
import { Supply } from '../../src/scheduler/methods/shape-search.js';
import { Timetable } from '../../src/scheduler/timetable.js';
import { lattice } from '../../src/workload/generators.js';
import { simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { chipWith, needs, rect } from '../support/chips.js';

function run(scheduler, [width, height], tasks, more = {}) {
  const entries = tasks.map((task, at) => ({ id: at + 1, arrival: 0, height: 1, ...task }));
  return simulate(entries, gridStage(width, height, 0), { scheduler, queue: 'reserve', ...more }).outcomes.sort(
    (a, b) => a.job.id - b.job.id,
  );
}

it('scores 3D Compaction as worked by hand', () => {
  const tasks = [
    [0, 2, 4, 10],
    [0, 2, 2, 4],
    [1, 4, 4, 5],
    [1, 2, 2, 3],
  ].map(([arrival, width, height, duration]) => ({ arrival, width, height, duration }));
  const table = new Timetable(chipWith(6, 4, []), false);
  const rows = run('compaction-3d', [6, 4], tasks).map(({ site, start, end, booking }) => {
    const scores = surfaceOf(table, table.boxes, site, start, end);
    table.book(booking);
    return [site.x + 1, site.y + 1, start, ...scores];
  });
  expect(rows).toEqual([
    [1, 1, 0, 80, 0],
    [5, 1, 0, 16, 0],
    [3, 1, 4, 84, 1],
    [5, 3, 1, 22, 0],
  ]);
});

it.each([
  ['stuffing', [0, 10]],
  ['classified-stuffing', [86, 0]],
  ['speed-stuffing', [0, 76]],
  ['intelligent-stuffing', [0, 76]],
])('%s takes its sides', (name, columns) => {
  expect(
    run(
      name,
      [96, 1],
      [
        { width: 10, duration: 50 },
        { width: 20, duration: 5 },
      ],
    ).map(({ site }) => site.x),
  ).toEqual(columns);
});

it("finds Lu's four rectangles", () => {
  const table = new Timetable(chipWith(10, 1, []), true);
  table.hold({ site: rect(3, 0, 3, 1), start: 4, end: 7 });
  expect(
    flowScan(table, 1, 9)
      .map(({ left, right, from, to }) => [left, right, from, to])
      .sort(),
  ).toEqual([
    [0, 10, 1, 4],
    [0, 10, 7, 9],
    [0, 3, 1, 9],
    [6, 10, 1, 9],
  ]);
});

it('reuses a module wholly or in part, and falls back to software', () => {
  const m = { module: 'm', width: 5, load: 10 };
  expect(
    run(
      'reuse',
      [10, 1],
      [
        { ...m, duration: 5 },
        { ...m, arrival: 20, duration: 5 },
      ],
    )[1].booking,
  ).toMatchObject({ how: 'reused', start: 20, port: [] });
  // The module is to be overwritten at 100, by a task that waits for a long one beside it.
  const tasks = [
    { ...m, duration: 5 },
    { width: 5, load: 1, duration: 89, after: [] },
    { width: 10, load: 1, duration: 9 },
    { ...m, arrival: 60, duration: 100 },
  ];
  const partly = run('reuse', [15, 1], tasks.with(2, { ...tasks[2], after: [2] }))[3].booking;
  expect([partly.how, partly.start, partly.boxes.length]).toEqual(['partly-reused', 60, 2]);
  expect(partly.end).toBeCloseTo(161.8);
  const late = { width: 10, duration: 10, software: 30, deadline: 35 };
  expect(
    run('flow-best-fit', [10, 1], [{ width: 10, duration: 50 }, late, late]).map(({ booking }) => [
      booking.how,
      booking.end,
    ]),
  ).toEqual([
    ['loaded', 50],
    ['software', 30],
    ['loaded', 60],
  ]);
});

it.each([
  [rect(0, 0, 2, 2), 0.75, 0.5, 0.15],
  [rect(1, 1, 2, 2), 0.75, 0, 0.25],
  [rect(0, 0, 1, 4), 1, 0.6, 0.08],
])("gives FEditor's metrics for %j", (site, regularity, compactness, cost) => {
  const chip = chipWith(4, 4, []);
  expect(frameMetrics(chip, site)).toEqual({ regularity, compactness });
  expect(frameCost(site, new Supply('CCCC').waste(site, [4, 0, 0]), [[chip, 1]])).toBeCloseTo(cost, 12);
});

it("counts Khuat's regions, and follows the timeline to 13", () => {
  // Size, then the first origin that puts its BRAM and its interface on the device's lattices. M3 and M4 are made up.
  const shapes = [
    [9, 7, 0, 3],
    [12, 8, 0, 2],
    [6, 6, 6, 7],
    [18, 12, 0, 0],
  ].map(([width, height, x, y]) => ({ width, height, positions: lattice([30, 18], [width, height], [x, y]) }));
  const [t1, t2, t3] = shapes.map(({ width, height, positions }) =>
    needs(width, height, { sites: positions.map(([x, y]) => rect(x, y, width, height)) }),
  );
  const chip = chipWith(30, 18, []);
  expect(placesLeft(chip, t1.sites, [t2, t3])).toEqual([
    [4, 2],
    [3, 1],
    [4, 1],
    [4, 2],
    [3, 1],
    [4, 1],
  ]);
  expect(fewestConflicts(chip, t1.sites, [t2, t3])).toEqual(rect(0, 11, 9, 7));
  const times = [
    [1, 3, []],
    [2, 5, [1]],
    [3, 3, [1]],
    [2, 2, [2, 3]],
  ].map(([load, duration, after], at) => ({ ...shapes[at], load, duration, after }));
  expect(
    run('prefetch', [30, 18], times).map(({ site, start, booking }) => [
      site.x,
      site.y,
      start,
      booking.start,
      booking.end,
    ]),
  ).toEqual([
    [0, 11, 0, 1, 4],
    [0, 2, 1, 4, 9],
    [22, 7, 3, 6, 9],
    [0, 0, 9, 11, 13],
  ]);
});

it("chooses a board by Sun's similarity, short of a long backlog", () => {
  expect(cosine([50, 20, 20], [50, 10, 10])).toBeCloseTo(0.9715, 4);
  const board = (backlog, ...modules) => ({ backlog, modules: new Map(modules) });
  const ours = new Map([['fir', [50, 0, 20]]]);
  const [alike, other, twin] = [
    board(0, ['fft', [50, 0, 25]]),
    board(0, ['fifo', [1, 50, 0]]),
    board(9, ['fir', [50, 0, 20]]),
  ];
  expect([10, 5].map((slack) => chooseBoard(ours, [alike, other, twin], slack))).toEqual([twin, other]);
});

it("reproduces Marconi's Table 6.1, and the load times of Morales Villanueva's Table 5-2", () => {
  const row = (side) => Object.values(virtex4Transfer(side, side));
  expect([1, 5, 14, 20, 25].map(row)).toEqual([
    [28960, 905, 1964, 62, 51],
    [144416, 4513, 45260, 1415, 227],
    [404192, 12631, 353744, 11055, 623],
    [1154656, 36083, 721760, 22555, 1767],
    [1443296, 45103, 1127660, 35240, 2207],
  ]);
  // All 14 rows, weighted by their 37 circuits, give the thesis's three means.
  const circuits = [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 14, 20, 24, 25].flatMap((side, at) =>
    Array([1, 2, 11, 4, 3, 5, 4][at] ?? 1).fill(virtex4Transfer(side, side)),
  );
  const mean = (of) => circuits.reduce((sum, it) => sum + of(it), 0) / 37;
  expect([
    mean((it) => it.cycles / it.shiftedCycles).toFixed(2),
    mean((it) => 100 - (100 * it.shiftedBits) / it.bits).toFixed(1),
    mean((it) => it.cycles / it.onChipMoveCycles).toFixed(2),
  ]).toEqual(['3.96', '65.2', '19.76']);
  expect(COST_MODELS['virtex-4'].load(33, 32)).toBeCloseTo(0.59532, 4);
  for (const [columns, ms] of [
    [1, 3.44],
    [6, 7.27],
    [10, 10.27],
  ])
    expect(COST_MODELS['virtex-5'].load(columns, 1) / ms).toBeCloseTo(1, 1);
});
