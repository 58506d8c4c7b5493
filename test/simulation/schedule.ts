// One schedule: three nodes go through a storm of requests and failures, and then a calm. The seed decides everything.
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { Board } from './board.js';
import { Broker } from './broker.js';
import { calm } from './calm.js';
import { Ledger } from './ledger.js';
import { Machine } from './machine.js';
import { oddsOf, storm } from './storm.js';
import { Users } from './users.js';
import { checkWaiting } from './waiting.js';
import { World } from './world.js';

/** Task ids and tokens are drawn from the seed too. Stacks take time, and only a trace needs them. */
async function seeded(world, withStacks, work) {
  const [{ randomBytes }, { stackTraceLimit }] = [crypto, Error];
  crypto.randomBytes = (length) => Buffer.from(Array.from({ length }, () => world.random(256)));
  syncBuiltinESMExports();
  if (!withStacks) Error.stackTraceLimit = 0;
  try {
    return await work();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
    crypto.randomBytes = randomBytes;
    syncBuiltinESMExports();
  }
}

/** It stops at the first step that has a fault. Only one schedule can run at a time in a thread. */
export async function runSchedule(seed, { trace, ignoredFlush, odds } = {}) {
  const world = new World(Math.imul(seed, 0x85ebca6b), trace);
  const fleet = { world, machines: [], board: new Board(world), odds: { ...oddsOf(world), ...odds } };
  fleet.broker = new Broker(world, fleet.machines, world.oneIn(2));
  fleet.ledger = new Ledger(fleet);
  for (const name of ['a', 'b', 'c']) fleet.machines.push(new Machine(name, fleet));
  if (ignoredFlush) for (const { disk } of fleet.machines) disk.ignoredFlushes.add(ignoredFlush);
  const users = new Users(fleet);
  const script = async () => {
    await storm(fleet, users);
    await calm(fleet, users);
  };
  const check = () => {
    fleet.ledger.check();
    for (const { daemon } of fleet.machines) if (daemon?.serving) checkWaiting(daemon);
  };
  const steps = await seeded(world, trace !== undefined, () => world.play(script, check));
  return { faults: world.faults, counts: { ...world.counts, step: steps } };
}

/** The counts of `count` schedules, or of those up to the first that has a fault. */
export async function runSchedules(first, count, options) {
  const counts = {};
  for (let seed = first; seed < first + count; seed++) {
    const outcome = await runSchedule(seed, options);
    for (const [what, times] of Object.entries(outcome.counts)) counts[what] = (counts[what] ?? 0) + times;
    if (outcome.faults.length > 0) return { counts, failure: { seed, faults: outcome.faults } };
  }
  return { counts };
}
