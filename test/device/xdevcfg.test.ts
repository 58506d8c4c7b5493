import { expect, it } from 'vitest';
import { NOP } from '../../src/bitstream/packets/packet.js';
import { Xdevcfg } from '../../src/device/linux/ports/xdevcfg.js';
import { openDevices } from '../../src/device/open-devices.js';
import { portSchema } from '../../src/device/spec.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { modelZynq } from '../models/zynq-model.js';
import { exampleBoard } from '../support/files.js';
import { partialFor, region, z010 } from '../support/images.js';
import { startOnModel } from '../support/on-model.js';

const FLAG = '/sys/class/xdevcfg/xdevcfg/device/is_partial_bitstream';
const LFSR = { socket: 'large', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'xdevcfg', options);

it('erases the fabric only for the static design, and opens nothing if the flag does not keep its value', async () => {
  const { ask, board, xdevcfg } = await setUp();
  expect([xdevcfg.erasures, board.text(FLAG)]).toEqual([1, '1']);
  await ask('load', LFSR);
  board.attributes.set(FLAG, () => board.put(FLAG, 0));
  await expect(ask('readback', { socket: 'large' })).rejects.toThrow('did not stay at 1');
  expect([xdevcfg.erasures, board.sins]).toEqual([1, []]);
});

it('takes the engine back from the ICAP before each use', async () => {
  const { ask, board } = await startOnModel((await exampleBoard()).file, 'xdevcfg+hwicap');
  for (const [operation, args] of [
    ['load-static', {}],
    ['load', LFSR],
    ['readback', { socket: 'large' }],
  ]) {
    board.pcapOwnsEngine = false;
    await ask(operation, args);
  }
  expect([board.configured, board.sins]).toEqual([true, []]);
});

it('does not erase the fabric if it shares the engine and cannot take it back', async () => {
  let model;
  const prepare = (zynq) => {
    model = zynq.xdevcfg;
    zynq.board.readOnly.add('/dev/mem');
  };
  await expect(startOnModel((await exampleBoard()).file, 'xdevcfg+hwicap', { prepare })).rejects.toThrow('/dev/mem');
  expect(model.erasures).toBe(0);
});

it('counts a controller as a user of the ICAP', async () => {
  const { board, xdevcfg } = modelZynq(new Simulator(z010), 'xdevcfg');
  const spec = { port: portSchema.parse({}), part: 'xc7z010', hasController: true, hasStaticOverlay: false };
  const { port } = await openDevices(board.system, spec);
  await expect(port.write(partialFor(z010, region(z010, [0], [20])), 'full')).rejects.toThrow('/dev/mem');
  expect(xdevcfg.erasures).toBe(0);
});

it('remembers a broken transfer over a restart when it cannot read', async () => {
  const prepare = ({ xdevcfg }) => Object.assign(xdevcfg, { canRead: false });
  const { ask, simulator, restart } = await setUp({ prepare });
  simulator.icap.inject({ kind: 'stall', after: 9000 });
  await expect(ask('load', LFSR)).rejects.toThrow('timed out');
  const again = await restart();
  await expect(again.ask('load', LFSR)).rejects.toThrow('load-static --force');
  expect((await again.ask('status')).staticLoaded).toBe(true);
});

it.each([true, false])('runs write-only where reads time out (staticAtStart: %s)', async (staticAtStart) => {
  const { file } = await exampleBoard((board) => Object.assign(board, { staticAtStart }));
  const prepare = ({ xdevcfg }) => Object.assign(xdevcfg, { canRead: false });
  const { restart, xdevcfg, ...first } = await startOnModel(file, 'xdevcfg', { prepare });
  const works = async ({ ask }) => {
    const { port } = await ask('status');
    expect(port).toMatchObject({ readback: false, writeOnlyBecause: expect.stringContaining('timed out') });
    expect((await ask('load', LFSR)).verified).toBe('driver');
    await expect(ask('readback', { socket: 'large' })).rejects.toThrow(/cannot read.*timed out/);
  };
  await works(first);
  await works(await restart());
  expect(xdevcfg.erasures).toBe(Number(staticAtStart));
});

it('tries no read if the board file says so', async () => {
  const port = { readback: false };
  const { file } = await exampleBoard((board) => Object.assign(board, { port }));
  const { ask, simulator } = await startOnModel(file, 'xdevcfg', { port });
  expect([(await ask('load', LFSR)).verified, simulator.icap.wordsRead]).toEqual(['driver', 0]);
});

it('does not take an engine that is inside a packet for a port that cannot read', async () => {
  const { ask, simulator, restart } = await setUp();
  simulator.icap.inject({ kind: 'short-transfer', after: 79_000 });
  await expect(ask('load', LFSR)).rejects.toThrow('timed out');
  const again = await restart();
  await expect(again.ask('load', LFSR)).rejects.toThrow('load-static --force');
  await again.ask('load-static');
  expect((await again.ask('load', LFSR)).verified).toBe('readback');
});

it('has the sync word in its first write, however long the preamble', async () => {
  const { board } = await setUp();
  const words = Uint32Array.from([...Array(40_000).fill(NOP), ...partialFor(z010, region(z010, [0], [20]))]);
  await new Xdevcfg(board.system, async () => {}).write(words, 'partial');
  expect(board.sins).toEqual([]);
});

it('makes do with small DMA buffers', async () => {
  const { ask, xdevcfg } = await setUp();
  xdevcfg.largestBuffer = 120_000;
  expect((await ask('load', LFSR)).verified).toBe('readback');
  xdevcfg.largestBuffer = 100;
  await expect(ask('load', LFSR)).rejects.toThrow('contiguous DMA buffer');
  xdevcfg.largestBuffer = 120_000;
  await ask('load', LFSR);
});

it.each([
  ['is not there', ({ board }, on) => (on ? board.vol.rmSync('/dev/xdevcfg') : board.put('/dev/xdevcfg', ''))],
  ['is busy', ({ xdevcfg }, on) => Object.assign(xdevcfg, { heldByAnother: on })],
  ['may not be used', ({ board }, on) => board.readOnly[on ? 'add' : 'delete']('/dev/xdevcfg')],
])('says that the node %s, and then loads', async (cause, trouble) => {
  const node = await setUp();
  trouble(node, true);
  await expect(node.ask('load', LFSR)).rejects.toThrow(`/dev/xdevcfg ${cause}`);
  trouble(node, false);
  expect((await node.ask('load', LFSR)).module).toBe('lfsr');
});

it.each(['stall', 'short-transfer'])('sends no partial into an engine that a %s left inside a packet', async (kind) => {
  const { ask, simulator } = await setUp();
  simulator.icap.inject({ kind, after: 79_000 });
  await expect(ask('load', LFSR)).rejects.toThrow('timed out');
  const { wordsWritten } = simulator.icap;
  await expect(ask('load', LFSR)).rejects.toThrow('load-static --force');
  expect(simulator.icap.wordsWritten).toBe(wordsWritten);
  await ask('load-static', { force: true });
  await ask('load', LFSR);
});
