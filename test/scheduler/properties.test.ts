import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { earliestByMatrix } from '../../src/scheduler/methods/compaction-3d.js';
import { flowScan } from '../../src/scheduler/methods/flow-scan.js';
import { Supply } from '../../src/scheduler/methods/shape-search.js';
import { SCHEDULERS } from '../../src/scheduler/methods.js';
import { Timetable } from '../../src/scheduler/timetable.js';
import { runExperiment } from '../../src/workload/experiments.js';
import { GENERATORS, generate } from '../../src/workload/generators.js';
import { simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { chipWith, rect } from '../support/chips.js';
import { scratch } from '../support/files.js';
import { reconfd } from '../support/processes.js';

const range = (min, max) => fc.integer({ min, max });
const meet = (a, aEnd, b, bEnd) => Math.min(aEnd, bEnd) - Math.max(a, b) > 1e-9;
const collide = (a, b) =>
  meet(a.start, a.end, b.start, b.end) &&
  meet(a.site.x, a.site.x + a.site.width, b.site.x, b.site.x + b.site.width) &&
  meet(a.site.y, a.site.y + a.site.height, b.site.y, b.site.y + b.site.height);

it('finds the same earliest start by the matrix, the flow scan, the state frames and brute force', () => {
  const box = fc.tuple(range(0, 9), range(0, 3), range(1, 5), range(1, 3), range(0, 25), range(1, 9));
  const property = fc.property(
    fc.constantFrom(1, 4),
    fc.array(box, { maxLength: 25, size: 'max' }),
    range(1, 8),
    range(1, 4),
    range(1, 9),
    range(0, 9),
    (rows, boxes, width, tall, runTime, from) => {
      const [table, height] = [new Timetable(chipWith(10, rows, []), false), Math.min(tall, rows)];
      for (const [x, y, w, h, start, length] of boxes) {
        const next = {
          site: rect(x, y % rows, Math.min(w, 10 - x), Math.min(h, rows - (y % rows))),
          start,
          end: start + length,
        };
        if (!table.boxes.some((it) => collide(it, next))) table.hold(next);
      }
      const fits = (start) =>
        chipWith(10, rows, [])
          .positions({ width, height })
          .some((site) => !table.boxes.some((it) => collide(it, { site, start, end: start + runTime })));
      let expected = from;
      while (!fits(expected)) expected++;
      const job = { width, height, runTime, loadTime: () => 0 };
      expect([earliestByMatrix(table, job, from, runTime).time, table.firstOpening(job, from, from).load]).toEqual([
        expected,
        expected,
      ]);
      const windows = flowScan(table, from).filter((it) => it.right - it.left >= width && it.to - it.from >= runTime);
      if (rows === 1) expect(Math.min(...windows.map((it) => it.from))).toBe(expected);
    },
  );
  fc.assert(property, { seed: 8, numRuns: 600 });
});

/** Checks bookings against the workload alone. */
function faultsOf({ outcomes, rejected }, entries, [columns, rows], strict) {
  const faults = [];
  const booked = new Map(outcomes.map(({ job, booking }) => [job.id, booking]));
  const all = (of) =>
    [...booked].flatMap(([id, booking]) => of(booking).map((it) => ({ ...it, id, board: booking.board })));
  const pairs = (list, clash, what) => {
    for (const [at, a] of list.entries())
      for (const b of list.slice(0, at))
        if (a.board === b.board && clash(a, b)) faults.push(`${a.id} and ${b.id} share ${what}`);
  };
  const boxes = all(({ boxes }) => boxes);
  pairs(boxes, collide, 'space');
  pairs(
    all(({ port }) => port),
    (a, b) => meet(a.start, a.end, b.start, b.end),
    'the port',
  );
  pairs(
    all((it) => (it.how === 'software' ? [it] : [])),
    (a, b) => meet(a.start, a.end, b.start, b.end),
    'the processor',
  );
  for (const { id, arrival, duration, software, width, height, load, module, deadline, after = [] } of entries.filter(
    ({ id }) => booked.has(id),
  )) {
    const { how, start, end, port, boxes: own, board } = booked.get(id);
    const fault = (wrong, what) => wrong && faults.push(`${id} ${what}`);
    fault(
      start < arrival || port[0]?.start < arrival || end - start < (how === 'software' ? software : duration) - 1e-9,
      'has the wrong times',
    );
    fault(
      after.some((parent) => !(booked.get(parent)?.end <= start + 1e-9)),
      'runs before a parent',
    );
    fault(strict && end > deadline, 'is late');
    fault(
      own.some(
        ({ site }) =>
          site.width < width ||
          site.height < height ||
          site.x < 0 ||
          site.x + site.width > columns ||
          site.y + site.height > rows,
      ),
      'is misplaced',
    );
    fault(how !== 'software' && (own[0].start > start || own.at(-1).end < end), 'runs without a place');
    fault(
      how === 'loaded' &&
        !(port[0].end - port[0].start >= load - 1e-9 && port[0].start >= own[0].start && port[0].end <= start + 1e-9),
      'is not loaded',
    );
    const left = (it) =>
      it.board === board &&
      it.end === own[0].start &&
      it.site.x === own[0].site.x &&
      it.site.y === own[0].site.y &&
      entries.find((other) => other.id === it.id).module === module;
    fault(how.endsWith('reused') && !boxes.some(left), 'reuses a module that is not there');
  }
  if (outcomes.length + rejected.length !== entries.length || (rejected.length > 0 && !strict))
    faults.push('tasks are missing');
  return faults.slice(0, 3);
}

const GRAPHS = {
  ...{ gap: [0, 15], tasks: 7, graph: [1, 5], modules: 4 },
  task: (draw) => ({
    width: draw([2, 9]),
    height: draw([1, 4]),
    duration: draw([0, 30]),
    load: draw([1, 6]),
    slack: draw([20, 200]),
    software: draw([0, 1]) ? 40 : undefined,
  }),
};

it.each(SCHEDULERS)('%s overlaps nothing in space or on the port, and keeps dependencies', (scheduler) => {
  for (let seed = 0; seed < 12; seed++) {
    const [entries, strict] = [generate(GRAPHS, seed), seed % 4 === 3];
    const method = {
      scheduler,
      queue: strict ? 'deadline' : 'reserve',
      boards: 1 + Number(seed % 3 === 2),
      boardChoice: seed < 6 ? 'similarity' : 'round-robin',
    };
    expect(faultsOf(simulate(entries, gridStage(20, 5, 0), method), entries, [20, 5], strict), `seed ${seed}`).toEqual(
      [],
    );
  }
});

it('has a checker that sees a shared port', () => {
  const entries = generate(GRAPHS, 1);
  expect(
    faultsOf(
      simulate(entries, gridStage(20, 5, 0), { scheduler: 'first-fit', idealPort: true }),
      entries,
      [20, 5],
    ).join(),
  ).toContain('the port');
});

it.each(['feditor', 'feditor-exhaustive'])('%s gives each task a shape with what it needs', (scheduler) => {
  const { grid, kinds } = GENERATORS.feditor;
  const entries = generate(GENERATORS.feditor, 1, 15);
  const result = simulate(entries, gridStage(...grid, 0, kinds), { scheduler, queue: 'reserve' });
  expect(
    faultsOf(
      result,
      entries.map((it) => ({ ...it, load: 0 })),
      grid,
    ),
  ).toEqual([]);
  for (const { site, job } of result.outcomes)
    expect(new Supply(kinds).of(site).every((has, kind) => has >= job.resources[kind])).toBe(true);
});

it("is 22% below first fit on Khuat's graphs by default, and below each paper's method", () => {
  const ratios = Object.fromEntries(runExperiment('prefetch', 30).map(({ method, ours }) => [method, ours]));
  expect(ratios['@search']).toBeLessThan(Math.min(0.78, ratios['@prefetch'], ratios['@colony']));
}, 120_000);

it.each([
  ['a,0,1,1,5,\nb,0,1,1,5,a\nc,0,1,1,5,"a, b"', 0, '"end": 15'],
  ['a,0,1,1,5,c\nb,0,1,1,5,a\nc,0,1,1,5,b', 1, 'has a cycle: a waits for c waits for b waits for a'],
  ['a,0,1,1,5,z', 1, 'line 2: it waits for \\"z\\", which is no task'],
])('takes dependencies from a file: %#', async (rows, status, text) => {
  const file = join(scratch(), 'graph.csv');
  writeFileSync(file, `id,arrival,width,height,duration,after\n${rows}\n`);
  expect(await reconfd('simulate', file, '--grid', '4x4', '--json')).toMatchObject({
    status,
    stdout: expect.stringContaining(text),
  });
});
