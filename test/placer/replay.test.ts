// Recorded results of `simulate`. When a change is meant to alter them, run this file with `--update` last.
import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { Catalogue } from '../../src/board/catalogue.js';
import { writeOverlapping } from '../../src/example/example-board.js';
import { MOVERS, PLACERS } from '../../src/placer/methods.js';
import { QUEUES } from '../../src/scheduler/grid-allocator.js';
import { boardStage } from '../../src/workload/board-stage.js';
import { GENERATORS, generate } from '../../src/workload/generators.js';
import { simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { scratch } from '../support/files.js';

const placeOf = ({ x, y, width, height, socket, parts }) => [x, y, width, height, socket, parts?.map(placeOf)];

/** Every place, time and figure, but for the time that deciding took. */
function factsOf({ outcomes, rejected, figures }) {
  const tasks = outcomes.map(({ job, site, start, end, moves }) => [
    [job.id, placeOf(site), start, end],
    moves.map(({ to, stop, resume }) => [placeOf(to), stop, resume]),
  ]);
  const named = Object.entries(figures).filter(([name]) => name !== 'decisionMs');
  return [tasks, rejected.map(({ id }) => id), named.sort(([a], [b]) => (a < b ? -1 : 1))];
}

function lineOf(name, results) {
  const total = (figure) => results.reduce((sum, { figures }) => sum + figures[figure], 0);
  const digest = createHash('sha256').update(JSON.stringify(results.map(factsOf)));
  return [
    name.padEnd(26),
    `utilisation ${(total('utilisation') / results.length).toFixed(4)}`,
    `rejected ${total('rejections')}`.padEnd(12),
    `late ${total('missedDeadlines')}`.padEnd(8),
    `moves ${total('moves')}`.padEnd(10),
    digest.digest('hex').slice(0, 12),
  ].join('  ');
}

const expectRecorded = (name, lines) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`replay/${name}.txt`);

const MIXED = {
  gap: [0, 6],
  tasks: 40,
  task: (draw) => ({
    width: draw([1, 8]),
    height: draw([1, 8]),
    duration: draw([0, 60]),
    slack: draw([0, 3]) === 0 ? undefined : draw([0, 40]),
    reshapeable: draw([0, 3]) === 0,
  }),
};

/** With moves that take no time, with moves that do, and with run times unknown. */
function onSmallGrid(placer, mover, queue) {
  return [
    simulate(generate(MIXED, 1), gridStage(16, 16, 0), { placer, mover, queue }),
    simulate(generate(MIXED, 2), gridStage(16, 16, 0.02), { placer, mover, queue }),
    simulate(generate(MIXED, 3), gridStage(16, 16, 0.02), { placer, mover, queue, unknownTimes: true }),
  ];
}

it('gives the recorded results for each placer', async () => {
  const lines = Object.keys(PLACERS).map((placer) => {
    const results = QUEUES.flatMap((queue) => onSmallGrid(placer, 'none', queue));
    return lineOf(placer, results);
  });
  await expectRecorded('placers', lines);
});

it('gives the recorded results for each mover and queue', async () => {
  const lines = [];
  for (const mover of Object.keys(MOVERS)) {
    const placers = mover === 'quadtree' ? ['quadtree'] : ['first-fit', 'look-ahead', 'quad-corner'];
    for (const queue of QUEUES) {
      const results = placers.flatMap((placer) => onSmallGrid(placer, mover, queue));
      lines.push(lineOf(`${mover} ${queue}`, results));
    }
  }
  await expectRecorded('movers', lines);
});

it('gives the recorded results when a mover holds starts back until urgent tasks have ended', async () => {
  const task = (draw) => {
    const times = draw([0, 1]) ? { duration: draw([1, 6]), slack: draw([0, 3]) } : { duration: draw([20, 90]) };
    return { width: draw([1, 6]), height: draw([1, 6]), ...times };
  };
  const entries = generate({ gap: [0, 8], tasks: 200, task }, 1);
  const lines = QUEUES.map((queue) => {
    const run = (mover) => simulate(entries, gridStage(16, 16, 0.02), { placer: 'first-fit', mover, queue });
    const delayed = run('delayed');
    expect(factsOf(delayed)).not.toEqual(factsOf(run('global')));
    return lineOf(queue, [delayed]);
  });
  await expectRecorded('delays', lines);
});

it("gives the recorded results for the papers' workloads", async () => {
  const lines = [
    ['fap', 150, { placer: 'rollout' }],
    ['compaction', 150, { placer: 'bottom-left', mover: 'four-corner' }],
    ['defragmentation', 200, { placer: 'adjacency-2d', mover: 'delayed' }],
    ['defragmentation', 200, { placer: 'adjacency-2d', mover: 'defragment', queue: 'fifo' }],
    ['routing', 60, { placer: 'routing' }],
    ['prefetch', 4, { placer: 'bottom-left', mover: 'make-room' }],
    ['prefetch', 2, { scheduler: 'prefetch' }],
    ['reuse', 20, { scheduler: 'reuse' }],
    ['feditor', 20, { scheduler: 'feditor' }],
    ['colony', 6, { scheduler: 'first-fit', boards: 3 }],
  ].map(([name, tasks, method]) => {
    const { grid, cellTime = 0, kinds, queue, idealPort } = GENERATORS[name];
    const stage = gridStage(...grid, cellTime, kinds);
    const whole = { placer: 'rollout', mover: 'none', queue, idealPort, ...method };
    const result = simulate(generate(GENERATORS[name], 1, tasks), stage, whole);
    return lineOf(`${name} ${method.scheduler ?? method.mover ?? method.placer}`, [result]);
  });
  await expectRecorded('workloads', lines);
});

it('gives the recorded results on a board', async () => {
  const catalogue = await Catalogue.open(await requireBoard(await writeOverlapping(scratch())));
  const stages = [await boardStage(catalogue), await boardStage(catalogue, 100)];
  const modules = ['counter', 'counter', 'lfsr', 'lfsr', 'accumulator'];
  const task = (draw) => ({ module: modules[draw([0, 4])], duration: draw([5, 200]), slack: draw([0, 300]) });
  const entries = generate({ gap: [0, 90], tasks: 60, task }, 1);
  const lines = [];
  for (const mover of ['none', 'make-room', 'blind', 'defragment']) {
    for (const queue of QUEUES) {
      const results = stages.flatMap((stage) =>
        ['rollout', 'bottom-left'].map((placer) => simulate(entries, stage, { placer, mover, queue })),
      );
      lines.push(lineOf(`${mover} ${queue}`, results));
    }
  }
  await expectRecorded('board', lines);
});
