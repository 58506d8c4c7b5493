import fc from 'fast-check';
import { expect, it } from 'vitest';
import { routingCost } from '../../src/placer/choosers/routing.js';
import { continuity } from '../../src/placer/fragmentation.js';
import { MOVERS, makeMover, makePlacer, PLACERS, SPACES } from '../../src/placer/methods.js';
import { contourSearch } from '../../src/placer/spaces/contour.js';
import { scanColumns } from '../../src/placer/spaces/scan-column.js';
import { QUEUES } from '../../src/scheduler/grid-allocator.js';
import { GENERATORS, generate } from '../../src/workload/generators.js';
import { simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { chipWith, exhaustive, needs, situation, tuples } from '../support/chips.js';

const range = (min, max) => fc.integer({ min, max });
const check = (numRuns, ...args) => fc.assert(fc.property(...args), { seed: 7, numRuns });

function chips(widest, tallest) {
  const task = fc.tuple(range(0, widest), range(0, tallest), range(1, Math.ceil(widest / 4)), range(1, 3));
  return fc
    .tuple(range(1, widest), range(1, tallest), fc.array(task, { maxLength: 25, size: 'max' }))
    .map(([width, height, tasks]) => {
      const chip = chipWith(width, height, []);
      for (const [x, y, w, h] of tasks) {
        const site = { x: x % width, y: y % height, width: w, height: h };
        if (chip.isFree(site)) chip.add({ site, end: 1 });
      }
      return chip;
    });
}

it('finds the maximal rectangles that exhaustive search finds', () => {
  check(500, chips(9, 9), (chip) => {
    const expected = tuples(exhaustive(chip).rectangles());
    for (const search of [scanColumns, contourSearch]) expect(tuples(search(chip.grid))).toEqual(expected);
  });
});

it('finds a place whenever exhaustive search does, and the best one', () => {
  const link = fc.record({ x: range(0, 100), y: range(0, 8), weight: range(1, 9) });
  check(
    400,
    chips(100, 8),
    range(1, 40),
    range(1, 4),
    fc.array(link, { maxLength: 4 }),
    (chip, width, height, links) => {
      const [request, all] = [needs(width, height, { links }), exhaustive(chip).positions(width, height)];
      const place = (name) => makePlacer(name, { ...chip.grid, sockets: false }).place(request, situation(chip));
      expect(SPACES.every(chip, request)).toEqual(all);
      for (const space of ['corners', 'scan-column', 'contour', 'row-runs', 'plane-sweep'])
        expect(SPACES[space](chip, request).length > 0, space).toBe(all.length > 0);
      for (const space of ['corners', 'scan-column', 'contour', 'row-runs'])
        expect(place(`bottom-left:${space}`), space).toEqual(all[0]);
      if (all.length === 0) return;
      const left = (site) => {
        const trial = chip.clone();
        trial.add({ site, end: 1 });
        return continuity(trial.grid);
      };
      expect(routingCost(place('routing'), links)).toBe(Math.min(...all.map((site) => routingCost(site, links))));
      if (all.length < 60) expect(left(place('fap'))).toBeCloseTo(Math.min(...all.map(left)), 9);
    },
  );
});

/** Checks a schedule cell by cell, knowing nothing of how it was made. */
function faultsOf({ outcomes, rejected }, entries, side, queue) {
  const faults = [];
  const stays = new Map();
  for (const { job, site, start, end, moves } of outcomes) {
    const places = [{ to: site, resume: start }, ...moves];
    const paused = moves.reduce((sum, { stop, resume }) => sum + resume - stop, 0);
    if (moves[0]?.stop < start + job.loadTime(site) || start < job.arrival || end - start - paused < job.runTime - 1e-6)
      faults.push(`${job.id} has the wrong times`);
    places.forEach(({ to, resume }, at) => {
      const cells = (to.parts ?? [to]).flatMap(({ x, y, width, height }) =>
        Array.from({ length: width * height }, (_, n) => [x + (n % width), y + Math.floor(n / width)]),
      );
      const small =
        to.parts || job.reshapeable
          ? cells.length < job.width * job.height
          : to.width < job.width || to.height < job.height;
      if (small || cells.flat().some((it) => it < 0 || it >= side)) faults.push(`${job.id} is misplaced`);
      const until = moves[at]?.stop ?? end;
      for (const cell of cells.map(String)) {
        const other = stays.get(cell)?.find(([from, to]) => Math.min(to, until) - Math.max(from, resume) > 1e-9);
        if (other) faults.push(`${job.id} overlaps ${other[2]}`);
        stays.set(cell, [...(stays.get(cell) ?? []), [resume, until, job.id]]);
      }
    });
  }
  if (outcomes.length + rejected.length !== entries.length) faults.push('tasks are missing');
  if (rejected.length > 0 && (queue === 'fifo' || queue === 'reserve')) faults.push('tasks were dropped');
  if (queue === 'fifo' && outcomes.some(({ start }, at) => start < outcomes[at - 1]?.start))
    faults.push('tasks start out of order');
  return faults.slice(0, 3);
}

const SMALL = {
  ...{ gap: [0, 4], tasks: 50 },
  task: (draw) => ({
    width: draw([1, 8]),
    height: draw([1, 8]),
    duration: draw([0, 60]),
    slack: draw([0, 60]),
    reshapeable: draw([0, 3]) === 0,
  }),
};
const METHODS = [
  ...[...Object.keys(PLACERS), ...Object.keys(SPACES).map((space) => `best-fit:${space}`)].map((placer) => [
    placer,
    'none',
  ]),
  ...Object.keys(MOVERS).flatMap((mover) =>
    (mover === 'quadtree' ? ['quadtree'] : ['first-fit', 'look-ahead', 'afsm']).map((placer) => [placer, mover]),
  ),
];

it.each(METHODS)('%s with mover %s never overlaps two tasks or leaves the chip', (placer, mover) => {
  let moves = 0;
  for (let seed = 0; seed < 16; seed++) {
    const [entries, queue] = [generate(SMALL, seed), QUEUES[seed % 4]];
    const result = simulate(entries, gridStage(16, 16, seed & 4 ? 0.02 : 0), {
      placer,
      mover,
      queue,
      unknownTimes: seed >= 12,
    });
    expect(faultsOf(result, entries, 16, queue), `seed ${seed}`).toEqual([]);
    moves += result.figures.moves;
  }
  if (mover !== 'island') expect(moves > 0).toBe(mover !== 'none');
});

it("reaches 1.25 times bottom-left's utilisation on ElFarag's workload, and gains without run times too", () => {
  const total = (placer, unknownTimes) =>
    [...Array(10).keys()].reduce(
      (sum, seed) =>
        sum +
        simulate(generate(GENERATORS.fap, seed + 1), gridStage(64, 64, 0), {
          placer,
          mover: 'none',
          queue: 'fifo',
          unknownTimes,
        }).figures.utilisation,
      0,
    );
  const baseline = total('bottom-left');
  expect(total('rollout') / baseline).toBeGreaterThan(1.25);
  expect(total('rollout', true) / baseline).toBeGreaterThan(1.05);
}, 120_000);

it('decides nothing by tasks that have not arrived', () => {
  const entries = generate(GENERATORS.fap, 3, 200);
  const cut = entries[120].arrival;
  const early = (list) =>
    simulate(list, gridStage(64, 64, 0), { placer: 'rollout', mover: 'none', queue: 'fifo' })
      .outcomes.filter(({ start }) => start < cut)
      .map(({ site, start }) => [site, start]);
  expect(early(entries.slice(0, 120))).toEqual(early(entries));
});

it('says why methods cannot be had', () => {
  const grid = { width: 96, height: 64, sockets: false };
  expect(() => makePlacer('gray-best-fit', grid)).toThrow('power of two, not 96x64');
  expect(() => makePlacer('quad-corner:every', grid)).toThrow('in its own way');
  expect(() => makePlacer('constructor', grid)).toThrow('There are: rollout');
  expect(() => makeMover('blind', 'intelligent-merging', grid)).toThrow('where it put it');
});
