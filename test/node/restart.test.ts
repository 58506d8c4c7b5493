// What a daemon finds when it starts again on the same FPGA, and what changes on disk meanwhile.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { checkBoard } from '../../src/board/check/check.js';
import { WireFactory } from '../../src/device/register-wires.js';
import { readBitstream, writeBitstream } from '../../src/index.js';
import { claimFormat, MemoryStore } from '../../src/node/store/state-store.js';
import { editBoard, exampleBoard } from '../support/files.js';
import { listen, startDaemonOn, startNode } from '../support/node.js';

const socket = 'small';
const LFSR = { socket, module: 'lfsr' };

async function setUp(edit, options) {
  const board = await exampleBoard(edit);
  const node = await startNode(board.file, options);
  const restart = () => startNode(board.file, { ...options, simulator: node.simulator, store: node.store });
  return { ...board, ...node, restart };
}

function rebuildStatic(path) {
  const design = readBitstream(readFileSync(path('example.bit')));
  design.frames.get(0)[0] = 1;
  writeFileSync(path('example.bit'), writeBitstream(design));
}

it('loads a rebuilt static design if no module would be lost', async () => {
  const { path, restart, simulator } = await setUp();
  rebuildStatic(path);
  await (await restart()).ask('load', LFSR);
  expect(simulator.fabric.memory.read(simulator.geometry.columns[0], 0)[0]).toBe(1);
});

it('otherwise lets modules run on, and refuses partials until it is loaded', async () => {
  const { ask, path, restart } = await setUp();
  await ask('load', LFSR);
  rebuildStatic(path);
  const again = await restart();
  expect(again.view(socket).module).toBe('lfsr');
  await expect(again.ask('load', LFSR)).rejects.toMatchObject({ code: 'wrong-static' });
  await again.ask('load-static', { force: true });
  await again.ask('load', LFSR);
});

it('touches no wire after a static design that failed to load', async () => {
  const { ask, restart, simulator } = await setUp((board) => Object.assign(board, { staticAtStart: false }));
  await ask('sim.fault', { kind: 'bit-flip' });
  await expect(ask('load-static')).rejects.toThrow('CRC');
  const again = await restart();
  expect([(await again.ask('status')).staticLoaded, simulator.fabric.sockets.get(socket).decoupled]).toEqual([
    false,
    false,
  ]);
  await again.ask('load-static');
  await again.ask('load', LFSR);
});

it('leaves alone a module whose file has changed, and a socket that an operator isolated', async () => {
  const { ask, path, restart } = await setUp();
  for (const name of [socket, 'large']) await ask('load', { socket: name, module: 'lfsr' });
  for (const word of [0, 0x304]) await ask('control', { socket: 'large', word });
  copyFileSync(path('small_counter.bit'), path('small_lfsr.bit'));
  const again = await restart();
  expect([again.view(socket), again.view('large')]).toMatchObject([
    { state: 'full', decoupled: false },
    { state: 'shutdown', decoupled: true },
  ]);
  expect((await again.ask('readback', { socket })).matchesImage).toBeNull();
});

it('does not glitch a bit that shares a register whose outputs read as zero', async () => {
  const writes = [];
  const adapt = (hardware) => {
    const factory = new WireFactory({
      window: () => ({ read: async () => 0, write: async (_, value) => writes.push(value) }),
    });
    for (const [bit, wires] of [...hardware.wires.values()].entries())
      wires.decouple = factory.socket({ decouple: [{ register: 0, bit, activeLow: false }] }).decouple;
    return hardware;
  };
  await setUp(undefined, { adapt });
  expect(writes).toEqual([3, 3]);
});

it('does not decouple a socket under a register access', async () => {
  const adapt = (hardware) => {
    const { registers } = hardware.wires.get(socket);
    const { read } = registers;
    registers.read = (offset) => setTimeout(20).then(() => read(offset));
    return hardware;
  };
  const { ask, simulator } = await setUp(undefined, { adapt });
  await ask('load', LFSR);
  await Promise.all([ask('read', { socket, offset: 0 }), ask('unload', { socket })]);
  expect(simulator.fabric.violations).toEqual([]);
});

it('repairs an upset with the image that was loaded, and keeps the settings of a module in use', async () => {
  const { ask, path, file } = await setUp();
  await ask('load', LFSR);
  const before = await ask('readback', { socket });
  copyFileSync(path('small_counter.bit'), path('small_lfsr.bit'));
  await ask('sim.upset', { socket });
  await ask('scrub', { socket, reload: true });
  expect(await ask('readback', { socket })).toEqual(before);
  editBoard(file, (board) => Object.assign(board.modules.lfsr, { reset: 'low' }));
  await expect(ask('reload')).rejects.toThrow('in use');
});

it("keeps a simulator off a real board's state, and an older reconfd off a newer one's", async () => {
  const store = new MemoryStore();
  await claimFormat(store, 'It', false);
  await expect(claimFormat(store, 'It', true)).rejects.toThrow('belongs to a real board');
  await store.write('reconfd.json', Buffer.from('{"version": 3}'));
  await expect(claimFormat(store, 'It', false)).rejects.toThrow('newer reconfd');
});

it("answers an earlier connection's last will", async () => {
  const { raw, daemon } = await startDaemonOn((await exampleBoard()).file);
  await raw.publishAsync('reconfd/n/online', 'false', { retain: true, qos: 1 });
  const late = await listen(daemon.broker.href);
  await expect.poll(() => late.seen('reconfd/n/online').at(-1)).toBe(true);
});

it('has check refuse shared wires, overlapping windows and addresses in memory', async () => {
  const registers = { base: 0x41200000, size: 0x1000 };
  const sockets = {
    small: { decouple: { emio: 0 }, registers },
    large: { decouple: { emio: 0, activeLow: true }, clock: { decoupler: 41310000 }, registers: { ...registers } },
  };
  const { faults } = await checkBoard((await exampleBoard((board) => Object.assign(board, { sockets }))).file);
  expect(faults.map(({ message }) => message)).toEqual(
    [/also the decouple wire of small/, /0x missing/, /overlap those of small/].map((it) => expect.stringMatching(it)),
  );
});
