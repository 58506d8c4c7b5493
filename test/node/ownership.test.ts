// The daemon touches no fabric that is blank, or that another program has configured.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { realHardware } from '../../src/cli/daemon/real-hardware.js';
import { MemoryStore } from '../../src/node/store/state-store.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { loadByHand, MANAGER } from '../models/fpga-manager-model.js';
import { errno } from '../models/model-board.js';
import { decouplerOf, modelZynq } from '../models/zynq-model.js';
import { exampleBoard } from '../support/files.js';
import { z010 } from '../support/images.js';
import { startNode } from '../support/node.js';
import { startOnModel } from '../support/on-model.js';

const XDEVCFG_FLAG = '/sys/class/xdevcfg/xdevcfg/device/is_partial_bitstream';
const LFSR = { socket: 'small', module: 'lfsr' };

async function setUp(ports, options = {}, edit = (_board) => {}) {
  const { file, path } = await exampleBoard(edit);
  const node = await startOnModel(file, ports, options);
  const bit = readFileSync(path('example.bit'));
  const image = Buffer.from(bit.subarray(bit.indexOf('aa995566', 0, 'hex'))).swap32();
  const loadOther = async () => {
    if (ports.includes('fpga-manager')) return loadByHand(node.board, image);
    await node.board.system.setAttribute(XDEVCFG_FLAG, '0');
    const device = await node.board.system.open('/dev/xdevcfg');
    for (let at = 0; at < image.length; at += 4000) await device.write(image.subarray(at, at + 4000));
    await device.close();
  };
  return { ...node, loadOther };
}

/** Counts accesses to the decouplers from now on. */
function countAccesses(board) {
  const counted = { accesses: 0 };
  for (const method of ['busRead', 'busWrite']) {
    const original = board[method].bind(board);
    board[method] = (address, value) => {
      counted.accesses += Number(address < 0xc0000000);
      return original(address, value);
    };
  }
  return counted;
}

const notAtStart = (board) => Object.assign(board, { staticAtStart: false });

it.each(['fpga-manager', 'fpga-manager+hwicap', 'xdevcfg', 'hwicap'])(
  'leaves a blank FPGA alone with %s',
  async (ports) => {
    const { ask, board, simulator } = await setUp(ports, { blank: true }, notAtStart);
    expect(await ask('status')).toMatchObject({
      staticLoaded: false,
      staticProblem: expect.stringContaining('not configured'),
    });
    await expect(ask('load', LFSR)).rejects.toThrow('not configured');
    await expect(ask('load-static', { adopt: true })).rejects.toThrow('not configured');
    expect([board.sins, simulator.icap.wordsWritten]).toEqual([[], 0]);
    if (ports === 'hwicap') return;
    await ask('load-static');
    await ask('load', LFSR);
    expect([board.sins, (await ask('status')).staticProblem]).toEqual([[], null]);
  },
);

it.each([
  ['fpga-manager', {}],
  ['fpga-manager+hwicap', {}],
  ['fpga-manager+hwicap', { driver: 'hwicap' }],
  ['xdevcfg', {}],
])("notices another program's full load with %s %j, and refuses until it is told", async (ports, port) => {
  const node = await setUp(ports, { port }, (board) => {
    board.sockets.large.triggers = { 0: { module: 'lfsr', input: { register: decouplerOf(0), bit: 4 }, pollMs: 1 } };
  });
  const { task } = await node.ask('submit', { module: 'lfsr', socket: 'small' });
  const loading = node.loadOther();
  const counted = countAccesses(node.board);
  await loading;
  const { wordsWritten } = node.simulator.icap;
  const refuses = async ({ ask }) => {
    await expect(ask('load', { socket: 'large', module: 'lfsr' })).rejects.toThrow(/Another program.*load-static/);
    await expect
      .poll(() => ask('status'))
      .toMatchObject({
        staticLoaded: false,
        staticProblem: expect.stringContaining('Another program'),
        sockets: { small: { module: null, task: null } },
        tasks: { [task]: { state: 'lost' } },
      });
  };
  await refuses(node);
  expect(node.events.filter(({ type }) => type === 'static-lost')).toHaveLength(1);
  const again = await node.restart();
  await refuses(again);
  expect([counted.accesses, node.simulator.icap.wordsWritten, node.board.sins]).toEqual([0, wordsWritten, []]);
  await again.ask('load-static', { adopt: port.driver === 'hwicap' });
  expect((await again.ask('resume', { task })).state).toBe('running');
  await node.loadOther();
  await expect.poll(() => again.events).toContainEqual(expect.objectContaining({ type: 'static-lost' }));
});

it.each([
  ['a GPIO line', 'fpga-manager', ({ simulator }) => simulator.fabric.sockets.get('small').decoupled],
  ['the HWICAP', 'fpga-manager+hwicap', ({ simulator }) => simulator.icap.wordsRead],
])('leaves %s alone when the foreign load comes in the middle of ours', async (_, ports, observe) => {
  const node = await setUp(ports, {}, (board) => Object.assign(board.sockets.small, { decouple: { emio: 0 } }));
  const { board, simulator, instance } = node;
  let before;
  const strike = () => {
    before ??= observe(node);
    board.put(`${MANAGER}/flags`, 0);
  };
  if (ports === 'fpga-manager') {
    instance.services.loader.once('load', strike);
  } else {
    const busRead = board.busRead.bind(board);
    const start = simulator.icap.wordsRead;
    board.busRead = (address) => {
      const value = busRead(address);
      if (before !== undefined || simulator.icap.wordsRead < start + 1000) return value;
      strike();
      // The kernel's notice of the write comes between two accesses.
      expect(instance.staticDesign.present).toBe(false);
      return value;
    };
  }
  await expect(node.ask('load', LFSR)).rejects.toThrow();
  expect(observe(node)).toBe(before);
});

it("refuses a task's done poll as a failed read, which the poll can catch", async () => {
  const { ask, board, instance } = await setUp('fpga-manager');
  const { task, socket } = await ask('submit', { module: 'lfsr' });
  board.put(`${MANAGER}/flags`, 0);
  await expect(instance.moduleRegister({ socket, task }, 0)).rejects.toThrow('Another program');
});

it('keeps its tasks if the static design cannot be staged, and counts them lost if its load fails', async () => {
  const { ask, board, zynq } = await setUp('fpga-manager');
  const { task } = await ask('submit', { module: 'lfsr' });
  const state = async () => (await ask('status')).tasks[task].state;
  const { writeFile } = board.system;
  board.vol.rmSync('/lib/firmware/reconfd', { recursive: true });
  board.system.writeFile = () => Promise.reject(errno('ENOSPC'));
  await expect(ask('load-static', { force: true })).rejects.toThrow('the disk is full');
  expect([await state(), (await ask('status')).staticLoaded]).toEqual(['running', true]);
  board.system.writeFile = writeFile;
  zynq.manager.endState = 'write complete error';
  await expect(ask('load-static', { force: true })).rejects.toThrow('not "operating"');
  expect(await state()).toBe('lost');
});

it.each([true, false])('notices a full load made while it was stopped (staticAtStart: %s)', async (staticAtStart) => {
  const node = await setUp('fpga-manager', {}, (board) => Object.assign(board, { staticAtStart }));
  const { ask } = await node.restart(node.loadOther);
  expect((await ask('status')).staticProblem).toContain('Another program');
  const { erasures } = node.zynq.manager;
  await ask('load-static', { adopt: true });
  await ask('load', LFSR);
  expect(node.zynq.manager.erasures).toBe(erasures);
});

it('adopts what an earlier release loaded, which left the flags at 0', async () => {
  const { restart, store, board, zynq } = await setUp('fpga-manager');
  const { ask } = await restart(async () => {
    const { boot, staticDesign, sockets, tables, held } = JSON.parse(await store.read('fabric.json'));
    await store.write('fabric.json', Buffer.from(JSON.stringify({ boot, staticDesign, sockets, tables, held })));
    board.put(`${MANAGER}/flags`, 0);
  });
  await ask('load', LFSR);
  expect(zynq.manager.erasures).toBe(1);
});

it('watches the state of a mainline kernel, which has no flags', async () => {
  const prepare = ({ board }) => {
    for (const file of ['flags', 'firmware']) board.vol.rmSync(`${MANAGER}/${file}`);
  };
  const { ask, board } = await setUp('fpga-manager+hwicap', { prepare });
  await ask('load', LFSR);
  board.put(`${MANAGER}/state`, 'write');
  await expect(ask('load', LFSR)).rejects.toThrow('Another program');
  board.put(`${MANAGER}/state`, 'operating');
  await expect(ask('load', LFSR)).rejects.toThrow('load-static --adopt');
});

/** Starts a node on one board again and again, as systemd would. */
async function restarting(store = new MemoryStore()) {
  const { file } = await exampleBoard((board) => Object.assign(board, { port: {} }));
  const simulator = new Simulator(z010);
  const zynq = modelZynq(simulator, 'fpga-manager', { blank: true });
  const adapt = async () => realHardware(zynq.board.system, await requireBoard(file));
  return { zynq, simulator, start: () => startNode(file, { simulator, store, adapt }) };
}

it('does not load again at a restart after a load that failed', async () => {
  const { zynq, simulator, start } = await restarting();
  simulator.icap.inject({ kind: 'bit-flip', after: 9000, bit: 0 });
  await expect(start()).rejects.toThrow('timed out');
  const { ask } = await start();
  expect([zynq.manager.erasures, (await ask('status')).staticProblem]).toEqual([1, expect.stringMatching(/timed out/)]);
  await ask('load-static');
  await ask('load', LFSR);
});

it('tries again at a restart if nothing had reached the FPGA', async () => {
  const { zynq, start } = await restarting();
  zynq.board.readOnly.add(`${MANAGER}/firmware`);
  await expect(start()).rejects.toThrow('udev');
  zynq.board.readOnly.clear();
  expect((await (await start()).ask('status')).staticLoaded).toBe(true);
});

it('loads once only when a full disk keeps it from noting that it has', async () => {
  const store = Object.assign(new MemoryStore(), { write: () => Promise.reject(new Error('The disk is full.')) });
  const { zynq, start } = await restarting(store);
  const first = await start();
  expect((await first.ask('status')).staticLoaded).toBe(true);
  await first.instance.stop();
  const { staticProblem } = await (await start()).ask('status');
  expect([zynq.manager.erasures, staticProblem]).toEqual([1, expect.stringContaining('state directory')]);
});
