import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inspectBitstream, readBitstream, writeBitstream } from '../../src/index.js';
import { exampleBoard, scratch } from '../support/files.js';
import { flipped, z010 } from '../support/images.js';
import { CORPUS, describeWith, expected } from '../support/needs.js';
import { startNode } from '../support/node.js';
import { startOnModel } from '../support/on-model.js';
import { reconfd } from '../support/processes.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const annotate = (file, ...args) => reconfd('annotate', file, '--out', file, '--force', ...args);

it('verifies an annotated partial against the static design, and records its passage', async () => {
  const { file, path } = await exampleBoard();
  await annotate(path('small_lfsr.bit'), '--static', path('example.bit'), '--partition', '1', '--module', '0x22');
  const { ask, events } = await startNode(file);
  await ask('load', LFSR);
  expect(await ask('monitor.arm')).toEqual({ armed: 'continuous' });
  expect((await ask('load', LFSR)).staticDesign).toBe('verified');
  expect((await ask('load', { ...LFSR, module: 'counter' })).staticDesign).toBe('unverified');
  await ask('sim.fault', { kind: 'bit-flip' });
  await expect(ask('load', LFSR)).rejects.toThrow('CRC');
  const history = (await ask('monitor.history')).events;
  expect(history.map(({ status }) => status)).toEqual([0x01, 0x03, 0x01, 0x05]);
  expect(history[0].ids).toMatchObject({ partition: '0x00000001', module: '0x00000022' });
  expect(events.filter(({ type }) => type === 'bitstream')).toMatchObject(history);
  expect((await ask('monitor.history')).events).toEqual([]);
});

it('refuses a partial for another static design than the one loaded, whatever its file now is', async () => {
  const { file, path } = await exampleBoard();
  const { ask, simulator } = await startNode(file);
  const design = readBitstream(readFileSync(path('example.bit')));
  design.frames.get(0)[0] = 1;
  writeFileSync(path('example.bit'), writeBitstream(design));
  await annotate(path('small_lfsr.bit'), '--static', path('example.bit'));
  const { wordsWritten } = simulator.icap;
  await expect(ask('load', LFSR)).rejects.toMatchObject({ code: 'wrong-static' });
  expect(simulator.icap.wordsWritten).toBe(wordsWritten);
  await ask('load-static');
  expect((await ask('load', LFSR)).staticDesign).toBe('verified');
});

it("reads a real monitor's history, touching nothing else", async () => {
  const { file } = await exampleBoard((board) =>
    Object.assign(board, { monitor: { address: 0x43000000, arm: 'one-shot' } }),
  );
  const core = {
    arm: 0,
    fifo: [
      [0x11, 5, 6, 7, 8],
      [0x0b, 9, 10, 11, 12],
    ],
    last: [],
  };
  const prepare = ({ board }) => {
    board.addUio(8, 'monitor', { base: 0x43000000, size: 0x1000 });
    board.addPeripheral(0x43000000, 0x28, {
      write: (offset, value) => Object.assign(core, offset === 0 ? { arm: value } : {}),
      read(offset) {
        if (offset === 0x14) core.last = core.fifo.shift() ?? [0];
        return offset === 0x10 ? core.arm : core.last[(offset - 0x14) / 4];
      },
    });
  };
  const { ask } = await startOnModel(file, 'xdevcfg', { prepare });
  expect(await ask('monitor.history')).toMatchObject({
    armed: 'one-shot',
    events: [
      { edge: 'start', errors: ['mismatch'], ids: { static: '0x00000005', bitstream: '0x00000008' } },
      { edge: 'end', errors: ['unexpected'], ids: { partition: '0x0000000a', module: '0x0000000b' } },
    ],
  });
});

it('scrubs: ignores flip-flops, reports an upset once, and reloads on request', async () => {
  const { ask, simulator, events } = await startNode((await exampleBoard()).file);
  await ask('load', LFSR);
  simulator.fabric.memory.flip(z010.findColumn(0, 0, 21), 31, 64 + 3);
  expect((await ask('scrub', { socket: 'small' })).upsetBits).toBe(0);
  const { frame } = await ask('sim.upset', { socket: 'small', bit: 77 });
  for (const reload of [false, true])
    expect(await ask('scrub', { socket: 'small', reload })).toMatchObject({
      frames: [{ address: frame, bits: 1 }],
      reloaded: reload,
    });
  expect([
    (await ask('scrub', { socket: 'small' })).upsetBits,
    events.map(({ type }) => type),
    simulator.fabric.violations,
  ]).toEqual([0, ['upset', 'repaired'], []]);
});

it('scrubs by itself', async () => {
  const { ask, events } = await startNode(
    (await exampleBoard((board) => Object.assign(board.sockets.small, { scrub: { intervalMs: 5, reload: true } })))
      .file,
  );
  await ask('load', LFSR);
  for (const rounds of [1, 2]) {
    await ask('sim.upset', { socket: 'small' });
    await expect.poll(() => events.filter(({ type }) => type === 'repaired').length).toBe(rounds);
  }
});

describeWith(['corpus'], 'annotate on real files', () => {
  it.each(['z010-byte-swapped/partial_adder.bin', 'zu7ev/partial/pr_0_gpio.bit', 'virtex5/adder.bit'])(
    '%s keeps its frames and CRC',
    async (name) => {
      const out = join(scratch(), 'out');
      await reconfd('annotate', join(CORPUS, name), '--out', out, '--static-id', '1');
      await annotate(out, '--static-id', '0xabcdef12');
      const bytes = readFileSync(out);
      expect(bytes.length).toBe(readFileSync(join(CORPUS, name)).length + 80);
      expect(inspectBitstream(bytes)).toMatchObject({
        ...expected()[name],
        fault: null,
        identifiers: { static: '0xabcdef12' },
      });
      const at = Math.max(...['abcdef12', '12efcdab'].map((id) => bytes.lastIndexOf(id, -1, 'hex')));
      expect(inspectBitstream(flipped(bytes, 8 * at)).fault).toContain('identifiers');
    },
  );
});
