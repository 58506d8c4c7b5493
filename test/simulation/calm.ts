// After the storm: hand-overs settle, the nodes' tables agree, and with an operator's help every task ends.
import { LONGEST_DELAY_MS } from './broker.js';
import { yieldsToDeadline } from './waiting.js';

/** Longer than any back-off between nodes, and than the wait for an unknown parent. */
const QUIET_MS = 75_000;
const ROUND_MS = 5000;
/** The longest back-off is five minutes. */
const MOST_ROUNDS = 200;

function* copiesOf({ ledger }) {
  for (const task of ledger.tasks.values())
    for (const [{ daemon }, { record }] of task.copies) yield { task, daemon, record };
}

function isAtRest({ broker, machines }) {
  const isIdle = ({ daemon }) => [...daemon.sockets.values()].every(({ open, kept }) => open && !kept);
  return (
    broker.inFlight === 0 &&
    machines.every(isIdle) &&
    machines.every(({ daemon }) => !daemon.table.index.inHandover.size)
  );
}

/** Hand-overs may still begin, so it is an old one that is a fault. */
async function checkSettled(fleet) {
  const open = [...copiesOf(fleet)].filter(({ record }) => record.handover);
  await fleet.world.sleep(1000);
  for (const { daemon, record } of open)
    if (daemon.table.recall(record.id)?.record === record)
      fleet.world.fail(`task ${record.id} is still ${record.state}`);
}

async function checkTables(fleet) {
  const { world, machines } = fleet;
  while (!isAtRest(fleet)) await world.sleep(37);
  // A published reason is as of the task's last change.
  const texts = machines.map(({ daemon }) => {
    const { nodes, tasks } = daemon.fleet.report();
    return JSON.stringify([nodes, tasks.map((task) => JSON.stringify({ ...task, reason: undefined })).sort()]);
  });
  if (new Set(texts).size === 1) return;
  world.tell(texts.join('\n'));
  world.fail('the tables differ');
}

/** The waiting tasks that another node has a free socket for. */
function stranded({ machines, board }) {
  const daemons = machines.map(({ daemon }) => daemon);
  const hasRoom = (daemon, task) => {
    const summaries = daemon.tasks.host.sockets();
    return board.socketsOf(task.record.module).some((name) => summaries[name].free) && !yieldsToDeadline(daemon, task);
  };
  return daemons.flatMap((home) =>
    home.table.index.waiting.filter(
      (task) =>
        task.record.only === undefined &&
        // One that has failed to load after a move stays where it is.
        !(task.record.epoch > 0 && task.failedStarts > 0) &&
        daemons.some((daemon) => daemon !== home && hasRoom(daemon, task)),
    ),
  );
}

async function checkShared(fleet) {
  const before = stranded(fleet);
  await fleet.world.sleep(2000);
  for (const task of stranded(fleet))
    if (before.includes(task)) fleet.world.fail(`task ${task.id} waits although another node has a free socket`);
}

/** The operator resumes what is held, unless that is for an unknown parent, and completes what would run for ever. */
async function finish(fleet, users) {
  const { world, ledger } = fleet;
  const unfinished = () => [...ledger.tasks.values()].filter(({ end }) => !end);
  for (let round = 0; round < MOST_ROUNDS && unfinished().length > 0; round++) {
    for (const { task, daemon, record } of copiesOf(fleet)) {
      const { state, error, runMs, module } = record;
      if (state === 'lost' || (state === 'paused' && (error?.code !== 'not-found' || task.paused)))
        users.resume(daemon, task.id);
      if (state === 'running' && !runMs && module !== 'finishing') users.end(daemon, 'complete', task.id);
    }
    await world.sleep(ROUND_MS);
  }
  for (const { id, copies } of unfinished())
    world.fail(`task ${id} never ends: ${JSON.stringify([...copies].map(([{ name }, { record }]) => [name, record]))}`);
}

export async function calm(fleet, users) {
  const { world, machines, broker } = fleet;
  world.calmSince = world.now;
  await world.sleep(LONGEST_DELAY_MS);
  while (!machines.every(({ daemon }) => daemon?.connection && daemon.serving)) await world.sleep(1000);
  for (const { daemon } of machines) if (daemon.fleet.draining) await daemon.ask('drain', { undo: true });
  await world.sleep(LONGEST_DELAY_MS);
  await checkSettled(fleet);
  if (broker.garbles) {
    // The next connection brings the records that were lost.
    broker.restart();
    broker.garbles = false;
  }
  await world.sleep(QUIET_MS);
  await checkTables(fleet);
  await checkShared(fleet);
  await finish(fleet, users);
  await checkSettled(fleet);
}
