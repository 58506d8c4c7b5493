import { afterEach, expect, it, vi } from 'vitest';
import { Departures } from '../../src/fleet/handover/source.js';
import { Arrivals } from '../../src/fleet/handover/target.js';
import { World } from '../support/world.js';

afterEach(() => vi.restoreAllMocks());

function act(world, acknowledged, serial) {
  const node = world.pick(world.nodes);
  const { daemon } = node;
  const dice = world.random(20);
  if (dice === 0) world.restartBroker();
  else if (dice === 1) world.crash(node);
  else if (dice === 2) {
    world.count('partition');
    world.disconnect(node);
    world.after(world.random(20_000), () => world.connect(node));
  } else if (!daemon.alive || !daemon.fleet) world.count('absent');
  else if (dice < 7 || acknowledged.length === 0) {
    const fields = {
      id: `t${serial}`,
      module: 'm',
      priority: world.random(3),
      state: 'queued',
      run: 0,
      ranMs: 0,
      epoch: 0,
    };
    daemon.book.add(fields).then(
      () => daemon.kick(acknowledged.push(fields.id)),
      () => {},
    );
  } else if (dice === 7) {
    daemon.fleet
      .drain()
      .then(() => daemon.fleet.setDraining(false))
      .catch(() => {});
  } else {
    const args = { task: world.pick(acknowledged), node: world.pick(world.nodes).name };
    daemon.fleet
      .route({ operation: 'migrate', args, hops: 0 })
      .catch(({ code, stack }) => (code ? world.count(code) : world.faults.push(stack)));
  }
}

function checkSettled(world, acknowledged) {
  const tasks = world.nodes.flatMap(({ daemon, disk }) => daemon.book.all().map(({ record }) => ({ ...record, disk })));
  for (const { id, state, handover } of tasks) if (handover) world.faults.push(`task ${id} is still ${state}`);
  for (const id of acknowledged) {
    const copies = tasks.filter((task) => task.id === id);
    if (copies.length !== 1) world.faults.push(`task ${id} has ${copies.length} owners`);
    for (const { context, disk } of copies) world.checkContext(id, disk.files.get(context));
  }
}

/** Once everyone has heard everything, the tables agree, and no task waits while a socket is free. */
function checkConverged(world) {
  const reports = world.nodes.map(({ daemon }) => daemon.fleet.report());
  const texts = reports.map(({ nodes, tasks }) =>
    JSON.stringify([nodes, tasks.map((it) => JSON.stringify(it)).sort()]),
  );
  if (new Set(texts).size > 1) world.faults.push('the tables differ');
  const [{ nodes, tasks }] = reports;
  const free = Object.values(nodes).some(
    ({ sockets, draining }) => !draining && Object.values(sockets).some((it) => it.free),
  );
  if (free && tasks.some(({ state }) => state !== 'running')) world.faults.push('a task waits beside a free socket');
}

async function schedule(seed) {
  const world = new World(seed);
  const acknowledged = [];
  for (const node of world.nodes) world.boot(node);
  for (let step = 0; step < 30; step++) {
    await world.runFor(world.pick([2, 15, 40, 300, 3000]));
    act(world, acknowledged, step);
  }
  world.stormy = false;
  await world.runFor(120_000);
  checkSettled(world, acknowledged);
  // MQTT loses a record only together with a connection, and the next connection brings it.
  world.restartBroker();
  await world.runFor(120_000);
  checkSettled(world, acknowledged);
  checkConverged(world);
  return world;
}

it('keeps one owner and every context through 1,000 stormy schedules', { timeout: 600_000 }, async () => {
  const totals = {};
  for (let seed = 1; seed <= 1000; seed++) {
    const { faults, counts } = await schedule(seed);
    expect(faults, `seed ${seed}`).toEqual([]);
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  }
  for (const what of ['task-migrated', 'handover-in-doubt', 'crash', 'partition', 'unreachable'])
    expect(totals[what], what).toBeGreaterThan(500);
});

it('plays a seed the same way twice', async () => {
  expect((await schedule(7)).counts).toEqual((await schedule(7)).counts);
});

const after = (type, method, extra) => () => {
  const real = type.prototype[method];
  vi.spyOn(type.prototype, method).mockImplementation(function (...args) {
    return Promise.resolve(real.apply(this, args)).then(() => extra(this, ...args));
  });
};

it.each([
  [
    'a source that lets go before the acknowledgement',
    after(Departures, 'commit', (it, task) => task.record.handover && it.letGo(task)),
    /0 owners/,
  ],
  [
    'a source that takes back what it has committed',
    after(Departures, 'leaveInDoubt', (it, task) => it.custody.keep(task).catch(() => {})),
    /runs on both/,
  ],
  [
    'a target that does not wait for the commit',
    after(Arrivals, 'store', (it, _, { task }) => it.custody.keep(it.custody.host.book.get(task))),
    /runs on both/,
  ],
])('catches %s', { timeout: 120_000 }, async (_, plant, symptom) => {
  plant();
  let caught = false;
  for (let seed = 1; seed <= 200 && !caught; seed++) caught = symptom.test((await schedule(seed)).faults.join());
  expect(caught).toBe(true);
});
