// Tables 4-1 and 4-2 of Morales Villanueva, "On-Chip Software Tools for Hardware Multitasking on Partially Reconfigurable FPGAs".
import { expect, it } from 'vitest';
import { exampleBoard } from '../support/files.js';
import { startFleet } from '../support/fleet.js';

/** The number of each module, with its node, region, priority and the number that it takes when it is relocated. */
const TABLE = new Map(
  [
    [0, 0, 0, 1, 100],
    [4, 0, 0, 2, 14],
    [9, 0, 0, 3, 109],
    [1, 0, 1, 2, 101],
    [14, 0, 1, 2, 4],
    [105, 0, 1, 1, 5],
    [101, 1, 0, 2, 1],
    [16, 1, 0, 2, 6],
    [5, 1, 0, 1, 105],
    [100, 1, 1, 1, 0],
    [6, 1, 1, 2, 16],
    [109, 1, 1, 3, 9],
  ].map(([prm, fpga, prr, priority, twin]) => [prm, { prm, fpga, prr, priority, module: `prm${Math.min(prm, twin)}` }]),
);
const REGIONS = ['small', 'large'];

async function setUp() {
  const boardOf = (node) =>
    exampleBoard((board) => {
      const { images } = board.modules.accumulator;
      Object.assign(board, { modules: {}, tasks: { policy: 'preferred-first' } });
      for (const { prr, module } of [...TABLE.values()].filter(({ fpga }) => fpga === node)) {
        board.modules[module] ??= { images: {} };
        board.modules[module].images[REGIONS[prr]] = { ...images[REGIONS[prr]] };
      }
    });
  const fleet = await startFleet({ 0: (await boardOf(0)).file, 1: (await boardOf(1)).file });
  const submit = (prm, how = 'prefer') => {
    const { fpga, prr, module, priority } = TABLE.get(prm);
    return fleet[fpga].ask('submit', { module, priority, [how]: REGIONS[prr] });
  };
  const numberOf = ({ node, socket, module }) =>
    [...TABLE.values()].find((it) => `${it.fpga}` === node && REGIONS[it.prr] === socket && it.module === module)?.prm;
  return { fleet, submit, numberOf };
}

const FLOWS = [
  ['its own region, free', [], 4, 4, undefined],
  ['its own region, by preemption', [0], 4, 4, 0],
  ['another local region, free', [9], 4, 14, undefined],
  ['another local region, by preemption', [9, 105], 4, 14, 105],
  ['a remote region, free', [4], 0, 100, undefined],
  ['a remote region, by preemption', [14, 5], 1, 101, 5],
];

it.each(
  FLOWS.flatMap((flow) => [
    ['starts', ...flow],
    ['resumes', ...flow],
  ]),
)('%s in %s', async (kind, _, others, prm, becomes, victim) => {
  const { fleet, submit, numberOf } = await setUp();
  const { ask } = fleet[TABLE.get(prm).fpga];
  const earlier = kind === 'resumes' && (await submit(prm));
  const state = earlier && (await ask('sim.scramble', { socket: earlier.socket, seed: prm }));
  if (earlier) await ask('pause', { task: earlier.task });
  const running = [];
  for (const other of others) running.push(await submit(other, 'socket'));

  const placed = earlier ? await ask('resume', { task: earlier.task }) : await submit(prm);
  expect([placed.state, numberOf(placed)]).toEqual(['running', becomes]);
  if (earlier) expect(await fleet[placed.node].ask('sim.state', { socket: placed.socket })).toEqual(state);
  for (const [at, { node, task }] of running.entries())
    expect((await fleet[node].ask('status')).tasks[task].state).toBe(others[at] === victim ? 'preempted' : 'running');
});

it("reaches the thesis's own snapshot, and both nodes build the same tables of it", async () => {
  const { fleet, submit, numberOf } = await setUp();
  await submit(6, 'socket');
  for (const prm of [4, 1, 5, 9]) await submit(prm).then((it) => prm === 9 && expect(numberOf(it)).toBe(9));
  // Module 9 has preempted module 4 in its own region. The thesis shows it relocated, as 109.
  const { task } = Object.values((await fleet[0].ask('status')).tasks).find(({ module }) => module === 'prm9');
  await fleet[0].ask('migrate', { task, node: '1' });
  for (const node of [0, 1]) {
    const executing = async () => (await fleet[node].ask('fleet')).tasks.filter(({ state }) => state === 'running');
    await expect.poll(async () => (await executing()).map(numberOf).sort((a, b) => a - b)).toEqual([1, 4, 5, 109]);
    expect((await fleet[node].ask('fleet')).nodes[1].sockets).toMatchObject({
      small: { free: false, locked: false, module: 'prm5', priority: 1 },
      large: { free: false, locked: false, module: 'prm9', priority: 3 },
    });
  }
});
