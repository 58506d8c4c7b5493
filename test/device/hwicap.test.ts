import { expect, it } from 'vitest';
import { frameRead } from '../../src/bitstream/packets/readback.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { handoverFor } from '../../src/device/linux/ports/handover.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { HwicapModel } from '../models/hwicap-model.js';
import { HWICAP, modelZynq } from '../models/zynq-model.js';
import { exampleBoard } from '../support/files.js';
import { z010 } from '../support/images.js';
import { startOnModel } from '../support/on-model.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'hwicap', options);

it('is tested on a model that drops words on a full FIFO', () => {
  const model = new HwicapModel(new Simulator(z010).icap);
  for (let word = 0; word < 70; word++) model.write(0x100, word);
  expect([model.lost, model.read(0x114)]).toEqual([7, 0]);
});

it('is tested on a model whose ICAP runs on when the read FIFO is full', () => {
  const { icap } = new Simulator(z010);
  const model = new HwicapModel(icap);
  icap.write(frameRead(z010, 0, 1).words);
  model.write(0x108, 202);
  model.write(0x10c, 2);
  expect([model.read(0x118), model.lost]).toEqual([124, 78]);
});

it.each([[{ name: 'hwicap' }], [{ address: HWICAP }], [{ lite: true }]])(
  'loads with %j, and loses no word of a readback far longer than the FIFO',
  async (hwicap) => {
    const node = await setUp({ port: { driver: 'hwicap', hwicap }, lite: hwicap.lite });
    expect((await node.ask('load', LFSR)).verified).toBe('readback');
    expect(node.simulator.icap.wordsRead).toBeGreaterThan(3 * 4095);
    expect([node.hwicap.lost, node.board.sins]).toEqual([0, []]);
    await expect(node.ask('load-static', { force: true })).rejects.toMatchObject({ code: 'unsupported' });
  },
);

it.each(['hwicap', 'fpga-manager+hwicap'])(
  'with readFifo: 256, reads through %s on an ICAP that cannot pause in a readback',
  async (ports) => {
    const core = { readDepth: 256, skippedAtPause: 3 };
    const start = async (hwicap) => startOnModel((await exampleBoard()).file, ports, { ...core, port: { hwicap } });
    await expect((await start({})).ask('load', LFSR)).rejects.toThrow('read back wrong');
    const { ask, hwicap } = await start({ readFifo: 256 });
    expect([(await ask('load', LFSR)).verified, hwicap.lost]).toEqual(['readback', 0]);
  },
);

it('does not take the output of an idle ICAP for STAT', async () => {
  const { ask, simulator } = await setUp();
  simulator.icap.inject({ kind: 'short-transfer', after: 5000 });
  await expect(ask('load', LFSR)).rejects.toThrow(/words were probably lost.*idle output 0xffffffd9/);
  expect((await ask('load', LFSR)).verified).toBe('readback');
});

it('recovers from a stalled FIFO by abort and reset', async () => {
  const { ask, simulator } = await setUp();
  simulator.icap.inject({ kind: 'stall', after: 15_000 });
  await expect(ask('load', LFSR)).rejects.toThrow(/write FIFO stalled.* stays decoupled/);
  expect([(await ask('load', LFSR)).verified, simulator.fabric.violations]).toEqual(['readback', []]);
});

it('leaves a device that has gone alone, and finds it again under another number', async () => {
  const { ask, board } = await setUp();
  board.removeUio(3);
  await expect(ask('load', LFSR)).rejects.toThrow('No UIO device is named hwicap');
  board.addUio(5, 'hwicap', { base: HWICAP, size: 0x10000 });
  await ask('load', LFSR);
  expect(board.sins).toEqual([]);
});

it('takes the port again when the PCAP has had it, and gives it back at the end', async () => {
  const { ask, board, instance } = await setUp();
  board.pcapOwnsEngine = true;
  await ask('load', LFSR);
  await instance.services.loader.port.close();
  expect([board.pcapOwnsEngine, board.sins]).toEqual([true, []]);
});

it('gives it back even if the ICAP had it from the start', async () => {
  const { board, instance } = await setUp({ prepare: ({ board }) => Object.assign(board, { pcapOwnsEngine: false }) });
  await instance.services.loader.port.close();
  expect(board.pcapOwnsEngine).toBe(true);
});

it('switches a ZynqMP both ways through a kernel that drops the last byte of a request', async () => {
  const { board } = modelZynq(new Simulator(partByName('xczu3eg')), 'hwicap');
  for (const owner of ['icap', 'pcap']) {
    await handoverFor('zynqmp', board.system, undefined)(owner);
    expect(board.pcapOwnsEngine).toBe(owner === 'pcap');
  }
});

it('notices ZynqMP firmware that ignores the switch', async () => {
  const zynq = modelZynq(new Simulator(partByName('xczu3eg')), 'hwicap');
  zynq.secureAccess = false;
  await expect(handoverFor('zynqmp', zynq.board.system, undefined)('icap')).rejects.toThrow('SECURE_ACCESS_VAL');
});

it('refuses to start on another part, before it touches a wire', async () => {
  let model;
  const prepare = ({ board }) => {
    model = board;
    board.simulator.engine.idcode = 0x23727093;
  };
  await expect(setUp({ prepare })).rejects.toThrow('The FPGA is xc7z020');
  expect(model.actions).not.toContain('map /dev/uio1');
});
