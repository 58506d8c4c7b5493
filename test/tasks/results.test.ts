// The counter's two results are its steps and its value, which are equal at any one instant.
import { expect, it } from 'vitest';
import { rig } from './rig.js';

/** The module runs on between any two reads of a register. */
async function counting(edit, options) {
  const node = await rig(edit, options);
  const task = await node.submit('counter', { socket: 'small', runMs: 1000 });
  node.simulator.fabric.clock = () => (node.fabric.cycles += 7);
  return { ...node, id: task };
}

const ENDS = {
  complete: ({ ask, id }) => ask('complete', { task: id }),
  runMs: ({ clock }) => clock.advance(1001),
};

async function endedBy(how, node) {
  await ENDS[how](node);
  await expect.poll(() => node.states(node.id)).toEqual(['completed']);
  return node.task(node.id);
}

it.each(Object.keys(ENDS))('reads results of one instant when %s ends a task', async (how) => {
  const { results, error } = await endedBy(how, await counting());
  expect([results[0] > 0, results[1], error]).toEqual([true, results[0], null]);
});

it.each([
  ['has no stop', undefined, 'Give its module a "stop"'],
  ['has a stop that does nothing', { offset: 8, value: 999_999 }, 'does not stop it'],
])('says that the results were still changing if the module %s', async (_, stop, mend) => {
  const node = await counting((board) => Object.assign(board.modules.counter, { stop }));
  const { results, error } = await endedBy('complete', node);
  expect([results.length, error.message]).toEqual([2, expect.stringContaining(mend)]);
});

it('needs no stop for a module that is done', async () => {
  const node = await counting((board) => delete board.modules.counter.stop);
  await node.ask('write', { task: node.id, offset: 8, value: 500 });
  node.fabric.cycles += 500;
  expect(await endedBy('complete', node)).toMatchObject({ results: [500, 500], error: null });
});

it.each(Object.keys(ENDS))('says that the results could not be read when %s ends a task', async (how) => {
  const adapt = (hardware) => {
    const { registers } = hardware.wires.get('small');
    const read = registers.read.bind(registers);
    registers.read = (offset) => (offset === 12 ? Promise.reject(new Error('The bus timed out.')) : read(offset));
    return hardware;
  };
  expect(await endedBy(how, await counting(undefined, { adapt }))).toMatchObject({
    results: null,
    error: { message: expect.stringMatching(/could not be read.*The bus timed out/) },
  });
});

it('keeps the results that it has read until the disk takes the end', async () => {
  const node = await counting();
  node.store.broken = true;
  await node.clock.advance(3000);
  expect(node.states(node.id)).toEqual(['running']);
  const { value } = await node.ask('read', { task: node.id, offset: 12 });
  await node.ask('write', { task: node.id, offset: 12, value: 0 });
  node.store.broken = false;
  expect(await endedBy('runMs', node)).toMatchObject({ results: [value, value], error: null });
  expect((await node.restart()).task(node.id).results).toEqual([value, value]);
});
