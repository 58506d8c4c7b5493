import { expect, it } from 'vitest';
import { MOVERS, makePlacer } from '../../src/placer/methods.js';
import { applyTo, decide } from '../../src/scheduler/grid-allocator.js';
import { gridStage, jobsOf } from '../../src/workload/stage.js';

const NO_RESTRAINTS = Object.freeze({ movingUntil: 0, quietUntil: 0, bookedUntil: 0, asked: Object.freeze([]) });

/** A row of five cells, with a task in the middle one. Tasks of three cells and of one are waiting. */
function splitRow(cellTime, mover, queue) {
  const stage = gridStage(5, 1, cellTime);
  const entries = [
    { id: 'middle', width: 1 },
    { id: 'wide', width: 3 },
    { id: 'narrow', width: 1 },
  ].map((entry) => ({ ...entry, height: 1, arrival: 0, duration: 100 }));
  const [request, ...waiting] = jobsOf(entries, stage, false);
  const { chip } = stage;
  const run = { site: { x: 2, y: 0, width: 1, height: 1 }, end: 100, request, loadedAt: 0, endsAt: 100 };
  applyTo(chip, { type: 'start', run, at: 0 });
  const placer = makePlacer('bottom-left', { width: 5, height: 1, sockets: false });
  const situation = { chip, now: 10, waiting: [], meanArea: 1, meanGap: 1 };
  return { chip, decision: () => decide(situation, waiting, NO_RESTRAINTS, { placer, mover: MOVERS[mover], queue }) };
}

const summaryOf = ({ type, run, job, moves }) => `${type} ${(run?.request ?? job ?? moves[0].job).id}`;

it.each([
  ['lets no task pass in fifo', 0, 'none', 'fifo', []],
  ['lets a task pass in reserve', 0, 'none', 'reserve', ['start narrow']],
  ['rejects what does not fit', 0, 'none', 'reject', ['reject wide', 'start narrow']],
  ['starts tasks after a move that takes no time', 0, 'blind', 'fifo', ['move middle', 'start wide', 'start narrow']],
  ['starts nothing during a move', 1, 'blind', 'reserve', ['move middle']],
])('%s, and leaves the chip as it was', (_, cellTime, mover, queue, expected) => {
  const { chip, decision } = splitRow(cellTime, mover, queue);
  const before = chip.clone();
  expect(decision().actions.map(summaryOf)).toEqual(expected);
  expect(chip).toEqual(before);
});

it('tries a task after a move, though one of its size found no place before the move', () => {
  const stage = gridStage(8, 1, 0);
  const entries = [
    { id: 'left', width: 1 },
    { id: 'right', width: 1 },
    { id: 'unplaced', width: 3 },
    { id: 'reshapeable', width: 3, reshapeable: true },
    { id: 'later', width: 3 },
  ].map((entry) => ({ ...entry, height: 1, arrival: 0, duration: 100 }));
  const [left, right, ...waiting] = jobsOf(entries, stage, false);
  const { chip } = stage;
  chip.add({ site: { x: 2, y: 0, width: 1, height: 1 }, end: 100, request: left, loadedAt: 0, endsAt: 100 });
  chip.add({ site: { x: 5, y: 0, width: 1, height: 1 }, end: 100, request: right, loadedAt: 0, endsAt: 100 });
  const placer = makePlacer('bottom-left', { width: 8, height: 1, sockets: false });
  const situation = { chip, now: 10, waiting: [], meanArea: 1, meanGap: 1 };
  const restraints = { ...NO_RESTRAINTS, asked: [waiting[0]] };
  const { actions } = decide(situation, waiting, restraints, { placer, mover: MOVERS.blind, queue: 'reserve' });
  expect(actions.map(summaryOf)).toEqual(['move right', 'start reshapeable', 'start later']);
});
