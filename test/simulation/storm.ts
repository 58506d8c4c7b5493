// Requests and failures in a random order. Each schedule has a mixture of its own, since some faults show only where one
// thing is frequent, or another is absent.
import { burst, outage } from './absent-parents.js';

/** Each with its weight. */
const FAILURES = [
  [2, (machine) => machine.crash()],
  [1, (machine) => machine.restartDaemon()],
  [2, (machine) => machine.fleet.broker.partition(machine)],
  [1, (machine) => machine.fleet.broker.restart()],
  [2, (machine) => machine.fillDisk()],
  [1, (machine) => machine.breakPort()],
];
const REQUESTS = [
  [7, (users, daemon) => users.submitOne(daemon)],
  [4, (users, daemon) => users.submitGraph(daemon)],
  [3, (users) => users.repeat()],
  [10, (users, daemon) => users.migrate(daemon)],
  [2, (users, daemon) => users.end(daemon, 'complete')],
  [1, (users, daemon) => users.end(daemon, 'cancel')],
  [2, (users, daemon) => users.pause(daemon)],
  [2, (users, daemon) => users.resume(daemon)],
  [1, (users, daemon) => users.drain(daemon)],
  [1, (users, daemon) => users.command(daemon, 'defragment', {})],
];

/** The times between two acts. */
const PACES = [
  [0, 0, 2, 5, 15, 40],
  [0, 2, 15, 40, 300, 3000],
  [0, 2, 15, 40, 300, 3000],
  [2, 15, 40, 300, 3000, 3000, 25_000],
];

/** Each is "one in so many", of the occasions for it. */
export function oddsOf(world) {
  return {
    crashAtDiskCall: world.pick([250, 1000, 4000]),
    crashAtSend: world.pick([40, 200, 1000]),
    diskError: world.pick([12, 50, 200, 1000]),
    failedLoad: world.pick([2, 10, 50, 50]),
    failedCapture: world.pick([3, 20, 50]),
  };
}

function mixtureOf(world, acts) {
  return acts.flatMap(([weight, act]) => Array(weight * world.pick([1, 1, 1, 5])).fill(act));
}

export async function storm({ world, machines }, users) {
  const [failures, requests] = [mixtureOf(world, FAILURES), mixtureOf(world, REQUESTS)];
  const [acts, pace] = [world.pick([12, 16, 20, 32]), world.pick(PACES)];
  const absentParentAt = world.oneIn(12) ? world.random(acts) : undefined;
  for (const machine of machines) machine.startDaemon();
  await world.sleep(150);
  for (let act = 0; act < acts; act++) {
    await world.sleep(world.pick(pace));
    const serving = machines.filter(({ daemon }) => daemon?.serving);
    if (serving.length === 0) await world.sleep(3000);
    else if (act === absentParentAt) world.pick([burst, outage, outage])(users, world.pick(serving).daemon);
    else if (act < 3) users.submitOne(world.pick(serving).daemon);
    else if (world.oneIn(5)) world.pick(failures)(world.pick(machines));
    else world.pick(requests)(users, world.pick(serving).daemon);
  }
  await world.sleep(world.pick([50, 1000, 5000]));
}
