import { expect, it } from 'vitest';
import { NOP } from '../../src/bitstream/packet.js';
import { Xdevcfg } from '../../src/device/linux/xdevcfg.js';
import { exampleBoard } from '../support/files.js';
import { partialFor, region, z010 } from '../support/images.js';
import { startOnModel } from '../support/on-model.js';

const FLAG = '/sys/class/xdevcfg/xdevcfg/device/is_partial_bitstream';
const LFSR = { socket: 'large', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'xdevcfg', options);

it('erases the fabric only for the static design, even if the flag is changed behind it', async () => {
  const { ask, board, xdevcfg } = await setUp();
  expect([xdevcfg.erasures, board.text(FLAG)]).toEqual([1, '1']);
  for (const [operation, args] of [
    ['load', LFSR],
    ['readback', { socket: 'large' }],
  ]) {
    board.put(FLAG, 0);
    await ask(operation, args);
  }
  board.attributes.set(FLAG, () => board.put(FLAG, 0));
  await expect(ask('readback', { socket: 'large' })).rejects.toThrow('did not stay at 1');
  expect([xdevcfg.erasures, board.sins]).toEqual([1, []]);
});

it('has the sync word in its first write, however long the preamble', async () => {
  const { board } = await setUp();
  const words = Uint32Array.from([...Array(40_000).fill(NOP), ...partialFor(z010, region(z010, [0], [20]))]);
  await new Xdevcfg(board.system).write(words, 'partial');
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
