// The socket machine at work in the daemon. Numbers are those of the conformance checks in docs/sockets.md.
import { rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { checkBoard } from '../../src/board/check/check.js';
import { errno } from '../models/model-board.js';
import { exampleBoard } from '../support/files.js';
import { startDaemonOn, startNode } from '../support/node.js';
import { startOnModel } from '../support/on-model.js';

const socket = 'small';
const INPUT = { register: 0x60000000, bit: 2 };

async function setUp(edit) {
  const board = await exampleBoard(edit);
  return { ...board, ...(await startNode(board.file)) };
}

it('1, 4: takes 32 sockets and resets of 1 to 256 clocks, and no more', async () => {
  const errors = async (sockets, resetClocks) => {
    const { file } = await exampleBoard((board) => {
      for (let at = 2; at < sockets; at++) board.sockets[`s${at}`] = {};
      board.modules.lfsr.resetClocks = resetClocks;
    });
    return (await checkBoard(file)).faults.filter(({ severity }) => severity === 'error').length;
  };
  expect(
    await Promise.all(
      [
        [32, 1],
        [32, 256],
        [33, 1],
        [32, 0],
        [32, 257],
      ].map((args) => errors(...args)),
    ),
  ).toEqual([0, 0, 1, 1, 1]);
});

it('runs a software handshake over MQTT, reporting a timeout without forcing it', async () => {
  const { file } = await exampleBoard((board) => {
    board.sockets.small.handshakeTimeoutMs = 20;
    Object.assign(board.modules.counter, { shutdown: 'sw/hw', startup: 'sw', reset: 'high' });
  });
  const { client, seen } = await startDaemonOn(file);
  const status = async (operation, args) => (await client.request(operation, { socket, ...args })).status;
  expect(await status('trigger', { trigger: 0 })).toBe(0x005);
  await expect(client.request('read', { socket, offset: 0 })).rejects.toThrow('sw-startup');
  expect([await status('control', { word: 3 }), await status('trigger', { trigger: 1 })]).toEqual([0x007, 0x002]);
  await expect
    .poll(() => seen('reconfd/n/event'))
    .toContainEqual({ type: 'handshake-overdue', socket, step: 'sw-shutdown', module: 'counter', waitedMs: 20 });
  await client.request('read', { socket, offset: 0x100 });
  expect(await status('control', { word: 3 })).toBe(0x107);
  const states = seen('reconfd/n/socket/small').map(({ state }) => state);
  expect(states.join(' ')).toBe('empty loading sw-startup reset full sw-shutdown hw-shutdown loading full');
  expect(
    seen('reconfd/n/event')
      .filter(({ type }) => type === 'handshake')
      .map(({ step }) => step),
  ).toEqual(['sw-startup', 'sw-shutdown']);
});

it('21: lets one socket load while another is stalled in a handshake', async () => {
  const { ask, view, simulator } = await setUp((board) => Object.assign(board.modules.counter, { shutdown: 'hw' }));
  await ask('load', { socket, module: 'counter' });
  simulator.fabric.sockets.get(socket).stubborn = true;
  const stalled = ask('load', { socket, module: 'lfsr' });
  await ask('load', { socket: 'large', module: 'lfsr' });
  expect(view(socket)).toMatchObject({ state: 'hw-shutdown', decoupled: false });
  simulator.fabric.sockets.get(socket).stubborn = false;
  expect((await stalled).module).toBe('lfsr');
});

it('abandons a handshake only for a forced static design', async () => {
  const { ask, view } = await setUp((board) => Object.assign(board.modules.counter, { startup: 'sw' }));
  const waiting = ask('load', { socket, module: 'counter' }).catch(({ message }) => message);
  await expect.poll(() => view(socket).state).toBe('sw-startup');
  await ask('load-static', { force: true });
  expect([await waiting, view(socket).status]).toEqual([expect.stringContaining('abandoned'), 0]);
});

it('41: follows remapped tables, which outlast a restart of the daemon', async () => {
  const { ask, file, simulator, store } = await setUp();
  const write = (name, value) => ask('register.write', { socket, name, value });
  await write('control', 0);
  await write('TRIGGER0', 1);
  await write('RM_BS_INDEX1', 3);
  await write('BS_ADDRESS3', (await ask('register.read', { offset: 0xe4 })).value);
  await write('BS_SIZE3', 4);
  await write('CONTROL', 1);
  const again = await startNode(file, { simulator, store });
  expect(await again.ask('trigger', { socket, trigger: 0 })).toMatchObject({ status: 0x107, module: 'accumulator' });
});

it('43: reports a file that has gone as a fetch error, sends nothing, and spares the old module', async () => {
  const { ask, view, path, simulator, events } = await setUp((board) =>
    Object.assign(board.sockets.small, { triggers: { 1: { input: INPUT } } }),
  );
  await ask('load', { socket, module: 'counter' });
  rmSync(path('small_lfsr.bit'));
  const { wordsWritten } = simulator.icap;
  await ask('sim.pulse', { socket, trigger: 1 });
  await expect.poll(() => view(socket).status).toBe(0xa0);
  expect([view(socket).module, view(socket).decoupled, simulator.icap.wordsWritten]).toEqual([
    'counter',
    false,
    wordsWritten,
  ]);
  await ask('sim.pulse', { socket, trigger: 1 });
  expect(events.map(({ type }) => type)).toEqual(['trigger', 'error', 'trigger-refused']);
});

it('48, 49: skips start-up after a failure, and without shutdownOnError serves the next trigger', async () => {
  const { ask, view, events } = await setUp((board) => {
    board.sockets.small.shutdownOnError = false;
    Object.assign(board.modules.counter, { startup: 'sw', reset: 'high' });
  });
  await ask('sim.fault', { kind: 'bit-flip' });
  await expect(ask('trigger', { socket, trigger: 0 })).rejects.toThrow('CRC error');
  expect([view(socket).status, view(socket).decoupled, events.map(({ type }) => type)]).toEqual([
    0x10,
    true,
    ['trigger', 'error'],
  ]);
  expect((await ask('trigger', { socket, trigger: 1 })).status).toBe(0x107);
});

it('takes triggers from a polled bit and from a UIO interrupt', async () => {
  const { file } = await exampleBoard((board) => {
    board.sockets.small.triggers = {
      0: { input: INPUT, pollMs: 1, module: 'lfsr' },
      5: { interrupt: 'button', pollMs: 1, module: 'accumulator' },
    };
  });
  const pins = { level: 0, polls: 0, masked: true, raised: false };
  const prepare = ({ board }) => {
    board.addPeripheral(INPUT.register, 4, { read: () => ++pins.polls && pins.level, write: () => {} });
    board.addUio(6, 'inputs', { base: INPUT.register, size: 4096 });
    board.addUio(7, 'button');
    const exactly4 = (bytes) => (bytes.length === 4 ? 4 : Promise.reject(errno('EINVAL')));
    board.nodes.set('/dev/uio7', () => ({
      write: async (bytes) => Object.assign(pins, { masked: bytes[0] !== 1 }) && exactly4(bytes),
      read: async (into) =>
        pins.raised && !pins.masked
          ? Object.assign(pins, { masked: true, raised: false }) && exactly4(into)
          : Promise.reject(errno('EAGAIN')),
      close: async () => {},
    }));
  };
  const { view, events } = await startOnModel(file, 'xdevcfg', { prepare });
  await expect.poll(() => pins.polls).toBeGreaterThan(0);
  for (const [change, module] of [
    [{ raised: true }, 'accumulator'],
    [{ level: 4 }, 'lfsr'],
    [{ raised: true }, 'accumulator'],
  ]) {
    Object.assign(pins, change);
    await expect.poll(() => view(socket).module).toBe(module);
  }
  expect(events.map(({ trigger }) => trigger)).toEqual([5, 0, 5]);
});
