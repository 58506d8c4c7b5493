// Plays whole workloads through `decide`, with tasks that take exactly as long as they say and loads that take no time.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { decide } from '../../src/policy/decide.js';
import { firstInLine, forecast } from '../../src/policy/forecast.js';
import { NOW, policy, running, situation, task } from './situation.js';

/** Returns how many deadlines the forecast accepted, those that were missed, and the tasks that never ran. */
function play(arrivals, choices) {
  const sockets = { a: {}, b: {}, c: {} };
  const outcome = { accepted: 0, missed: [] };
  let queued = [];
  let now = NOW;
  const snapshot = () => {
    const it = situation(sockets, queued, { now });
    return { ...it, board: { ...it.board, msPerWord: 0 } };
  };
  const endOf = ({ task }) => (task ? task.run.since + task.record.runMs : Number.POSITIVE_INFINITY);

  function startTasks() {
    for (const { task: it, socket } of decide(snapshot(), choices).actions.filter(({ type }) => type === 'start')) {
      const { task: started, loaded } = running(it.id, { ...it.record, forMs: NOW - now });
      sockets[socket] = { loaded, task: { ...started, dueAt: it.dueAt } };
      queued = queued.filter((other) => other !== it);
    }
  }

  function runUntil(time) {
    for (;;) {
      const [name] = Object.keys(sockets).sort((a, b) => endOf(sockets[a]) - endOf(sockets[b]) || 0);
      if (endOf(sockets[name]) > time) break;
      now = endOf(sockets[name]);
      const { id, dueAt } = sockets[name].task;
      if (now > dueAt) outcome.missed.push(id);
      sockets[name] = {};
      for (const { record } of queued) if (record.after?.includes(id)) record.after = undefined;
      startTasks();
    }
    now = time;
  }

  for (const [at, { gapMs, slackMs, parent, ...fields }] of arrivals.entries()) {
    runUntil(now + gapMs);
    const before = snapshot();
    const after = before.find(`t${at - parent}`) && [`t${at - parent}`];
    const newcomer = task(`t${at}`, { ...fields, after });
    const { endMs } = forecast(before, choices, firstInLine(before, 0, [newcomer])).get(newcomer.id);
    if (slackMs !== undefined) outcome.accepted++;
    queued.push({ ...newcomer, dueAt: slackMs && now + endMs + slackMs });
    startTasks();
  }
  runUntil(now + 1e6);
  return { ...outcome, left: queued.map(({ id }) => id) };
}

it('keeps every deadline that the forecast has accepted, among tasks of one priority', () => {
  const arrival = fc.record({
    gapMs: fc.constantFrom(0, 0, 30, 170),
    runMs: fc.constantFrom(100, 210, 530, 1070),
    only: fc.constantFrom(undefined, undefined, 'a', 'b', 'c'),
    parent: fc.constantFrom(0, 0, 1, 2),
    slackMs: fc.constantFrom(undefined, 5, 150),
  });
  let accepted = 0;
  const property = fc.property(fc.array(arrival, { minLength: 8, maxLength: 12 }), (arrivals) => {
    const outcome = play(arrivals, policy());
    accepted += outcome.accepted;
    expect(outcome).toMatchObject({ missed: [], left: [] });
  });
  fc.assert(property, { numRuns: 100 });
  expect(accepted).toBeGreaterThan(500);
});
