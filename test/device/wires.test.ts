import { expect, it } from 'vitest';
import { gpioWire } from '../../src/device/linux/gpio.js';
import { MemoryBus } from '../../src/device/linux/memory-bus.js';
import { WireFactory } from '../../src/device/register-wires.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { modelZynq } from '../models/zynq-model.js';
import { exampleBoard } from '../support/files.js';
import { z010 } from '../support/images.js';
import { startNode } from '../support/node.js';

const BASE = 0x60000100;

function setUp(read = (_offset) => 0) {
  const simulator = new Simulator(z010);
  simulator.addSocket('s', () => undefined);
  const { board } = modelZynq(simulator, '');
  const writes = [];
  board.addPeripheral(BASE, 0x100, { read, write: (offset, value) => writes.push([offset, value]) });
  board.addUio(4, 'wires', { base: BASE, size: 0x100 });
  return {
    board,
    writes,
    pins: simulator.fabric.sockets.get('s'),
    factory: new WireFactory(new MemoryBus(board.system), (spec) => gpioWire(board.system, spec)),
  };
}

it('keeps the other bits of a shared register, even if its outputs read as zero', async () => {
  const { factory, writes } = setUp(() => 0x100);
  const [a, b] = [factory.wire({ register: BASE, bit: 0 }), factory.wire({ register: BASE, bit: 31, activeLow: true })];
  await Promise.all([a.set(true), b.set(false)]);
  await a.set(false);
  expect(writes).toEqual([
    [0, 0x101],
    [0, 0x80000101],
    [0, 0x80000100],
  ]);
});

it('drains before it decouples, and couples before it lets traffic pass', async () => {
  const drained = [0x1, 0x5, 0xf];
  const { factory, writes } = setUp((offset) =>
    offset === 0 && writes.length === 1 ? drained.shift() : writes.at(-1)[1],
  );
  const list = { assert: [{ address: BASE + 8, value: 7 }], release: [{ address: BASE + 8, value: 9 }] };
  const { decouple } = factory.socket({ decouple: [{ shutdownManager: BASE }, { decoupler: BASE + 4 }, list] });
  await decouple.set(true);
  await decouple.set(false);
  expect([drained, writes.join(' ')]).toEqual([[], '0,1 4,1 8,7 8,9 4,0 0,0']);
});

it('gives up on a decoupler that does not follow, and on an address that nothing reaches', async () => {
  const { factory, board } = setUp();
  await expect(factory.wire({ decoupler: BASE }).set(true)).rejects.toThrow(/decoupler at 0x60000100 did not follow/);
  await expect(factory.wire({ decoupler: 0x70000000 }).set(true)).rejects.toThrow('No UIO device covers 0x70000000');
  expect(board.sins).toEqual([]);
});

it('finds a GPIO line by its chip, and reads an acknowledge from it', async () => {
  const { factory, pins } = setUp();
  await factory.wire({ emio: 0 }).set(true);
  expect([pins.decoupled, await factory.wire({ chip: 'zynq_gpio', gpio: 54 }).get()]).toEqual([true, true]);
  await expect(factory.wire({ chip: 'other', gpio: 0 }).set(true)).rejects.toThrow('which has: zynq_gpio');
});

it("reaches a module's registers only while its socket is full and coupled", async () => {
  const { ask, simulator, view } = await startNode((await exampleBoard()).file);
  const at = { socket: 'small', offset: 0x100 };
  await expect(ask('read', at)).rejects.toMatchObject({ code: 'wrong-state' });
  await ask('load', { socket: 'small', module: 'lfsr' });
  await ask('write', { ...at, value: 0xfffffffe });
  expect(await ask('read', at)).toEqual({ value: 0xfffffffe });
  for (const offset of [2, 0x10000])
    await expect(ask('read', { ...at, offset })).rejects.toMatchObject({ code: 'out-of-bounds' });
  const loading = ask('load', { socket: 'small', module: 'counter' });
  const outcomes = new Set();
  do {
    outcomes.add(
      await ask('read', at).then(
        () => 'read',
        ({ code }) => code,
      ),
    );
    await new Promise(setImmediate);
  } while (view('small').module !== 'counter');
  await loading;
  expect([[...outcomes], simulator.fabric.violations]).toEqual([['read', 'wrong-state'], []]);
});
