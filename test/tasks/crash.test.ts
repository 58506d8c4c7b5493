import { expect, it } from 'vitest';
import { MemoryStore } from '../../src/node/store/state-store.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { exampleBoard } from '../support/files.js';
import { z010 } from '../support/images.js';
import { openCatalogue, startNode } from '../support/node.js';

const never = () => new Promise(() => {});

/** Kills a node at its n-th step on the store, the port or a wire: that call and every later one hangs. */
class Killer {
  steps = [];
  killAt = Number.POSITIVE_INFINITY;
  killed = new Promise((resolve) => {
    this.die = resolve;
  });

  guard(target, label, methods) {
    const guarded = methods.map((method) => [
      method,
      async (...args) => {
        if (this.steps.length > this.killAt) return never();
        if (this.steps.push(`${label}.${method}`) <= this.killAt) return target[method](...args);
        // A transfer is cut off half-way.
        if (label === 'port' && method === 'write')
          await target.write(args[0].subarray(0, args[0].length >> 1), args[1]);
        if (method === 'converse') await target.converse(args[0].slice(0, 1));
        this.die();
        return never();
      },
    ]);
    return Object.assign(Object.create(target), Object.fromEntries(guarded));
  }

  hardware(real) {
    const wires = [...real.wires].map(([name, { decouple, clock, reset, ...rest }]) => {
      const outputs = Object.entries({ decouple, clock, reset }).map(([wire, output]) => [
        wire,
        this.guard(output, wire, ['set']),
      ]);
      return [name, { ...rest, ...Object.fromEntries(outputs) }];
    });
    return { ...real, port: this.guard(real.port, 'port', ['write', 'converse']), wires: new Map(wires) };
  }
}

/** Watches the fabric itself: a module's step count, whenever it is coupled and clocked, must never fall. */
function watchedSimulator(faults) {
  const simulator = new Simulator(z010);
  const { fabric } = simulator;
  const reached = new Map();
  const wasReset = new Set();
  let cycles = 0;
  fabric.clock = () => cycles;
  const look = () => {
    const live = [...fabric.sockets.values()].filter(
      ({ decoupled, clockRunning, reset }) => !decoupled && clockRunning && !reset,
    );
    for (const pins of fabric.sockets.values()) if (pins.reset) wasReset.add(fabric.circuit(pins));
    // PG193 couples a module just before its reset. The counter has one, and starts only after it.
    const circuits = live
      .flatMap((pins) => fabric.circuit(pins) ?? [])
      .filter((it) => it.circuit.name !== 'counter' || wasReset.has(it));
    for (const circuit of circuits) {
      const [name, steps] = [circuit.circuit.name, circuit.load().steps[0]];
      if (steps < (reached.get(name) ?? 0)) faults.push(`${name} went back from ${reached.get(name)} to ${steps}`);
      reached.set(name, steps);
    }
    if (new Set(circuits.map(({ circuit }) => circuit.name)).size < circuits.length)
      faults.push('a task runs in two sockets');
  };
  const drive = fabric.drive.bind(fabric);
  fabric.drive = (...args) => {
    drive(...args);
    look();
    cycles += 10;
    look();
  };
  return { simulator, reached };
}

const SCENARIOS = {
  preemption: async (ask) =>
    ask('complete', { task: (await ask('submit', { module: 'counter', socket: 'small', priority: 1 })).task }),
  move: (ask, task) => ask('migrate', { task, socket: 'large' }),
};

async function run(catalogue, scenario, killAt, powerCut = false) {
  const [killer, store, faults] = [new Killer(), new MemoryStore(), []];
  const { simulator, reached } = watchedSimulator(faults);
  const options = {
    simulator,
    mortal: true,
    store: killer.guard(store, 'store', ['write', 'patch', 'rename', 'remove', 'flushNames']),
    adapt: (real) => killer.hardware(real),
  };
  const first = await startNode(catalogue, options);
  const { task } = await first.ask('submit', { module: 'accumulator', socket: 'small' });
  await first.ask('pause', { task });
  await first.ask('resume', { task });
  Object.assign(killer, { steps: [], killAt });
  await Promise.race([SCENARIOS[scenario](first.ask, task), killer.killed]);
  const steps = [...killer.steps];
  killer.killAt = -1;

  const { ask, instance } = await startNode(catalogue, powerCut ? { store } : { simulator, store });
  const others = () => instance.tasks.views().flatMap((it) => (it.task === task ? [] : it.task));
  await expect.poll(() => instance.tasks.views().map(({ state }) => state)).not.toContain('starting');
  if (!powerCut) expect(instance.tasks.views().map(({ state }) => state)).not.toContain('lost');
  for (const id of others()) await ask('cancel', { task: id }).catch(({ code }) => expect(code).toBe('wrong-state'));
  await ask('resume', { task });
  await expect.poll(() => instance.tasks.view(task).state).toBe('running');
  expect((await ask('read', { task, offset: 4 })).value).toBeGreaterThanOrEqual(
    powerCut ? 10 : reached.get('accumulator'),
  );
  await ask('pause', { task });
  expect([
    faults,
    simulator.fabric.violations,
    (await store.list()).filter((name) => name.endsWith('.ctx')).length,
  ]).toEqual([[], [], 1]);
  return steps;
}

it.each(Object.keys(SCENARIOS))(
  'loses no context and starts no task twice, wherever a %s is killed',
  { timeout: 300_000 },
  async (scenario) => {
    const { file } = await exampleBoard((board) => {
      for (const module of Object.values(board.modules)) delete module.done;
      board.modules.counter.reset = 'high';
    });
    const catalogue = await openCatalogue(file);
    const steps = await run(catalogue, scenario, Number.POSITIVE_INFINITY);
    expect(new Set(steps)).toEqual(
      new Set([
        'store.write',
        'store.patch',
        'store.remove',
        'port.write',
        'port.converse',
        'decouple.set',
        'clock.set',
        'reset.set',
      ]),
    );
    for (const [at, step] of steps.entries()) {
      for (const powerCut of step.startsWith('store') ? [false, true] : [false]) {
        await run(catalogue, scenario, at, powerCut).catch((error) => {
          throw new Error(`Killed at step ${at} (${step}), power cut ${powerCut}`, { cause: error });
        });
      }
    }
  },
);
