// Sockets handed to a real controller, on its register-level model. Numbers are the conformance checks'.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { requireBoard } from '../../src/board/board.js';
import { checkBoard } from '../../src/board/check/check.js';
import { realHardware } from '../../src/cli/daemon/real-hardware.js';
import { inspectBitstream } from '../../src/index.js';
import { FetchPath } from '../../src/simulator/controller-core.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { parseAddressMap } from '../../src/socket/address-map.js';
import { modelZynq } from '../models/zynq-model.js';
import { CONTROLLER, configurationText, handOver } from '../support/controller.js';
import { editBoard, exampleBoard } from '../support/files.js';
import { partialFor, region } from '../support/images.js';
import { startNode } from '../support/node.js';

const socket = 'small';

async function setUp(sockets, edit) {
  const board = await exampleBoard(edit);
  if (sockets.length > 0) handOver(board, sockets);
  let fetchPath;
  const adapt = (hardware) => {
    fetchPath = hardware.controller?.buffer;
    return hardware;
  };
  return { ...board, ...(await startNode(board.file, { adapt })), fetchPath };
}

it('gives the same status words and refusals as the software manager', async () => {
  const trigger = (number) => ['trigger', { trigger: number }];
  const command = (word) => ['control', { word }];
  const write = (name, value) => ['register.write', { name, value }];
  const scenario = [
    [trigger(0), 0x007],
    [command(3), 'no software handshake'],
    [trigger(4), 'has triggers 0 to 3'],
    [trigger(1), 0x002],
    [command(1), 'needs a manager that is shut down'],
    [command(3), 0x105],
    [command(0), 0x105],
    [command(3), 0x180],
    [trigger(0), 'takes no triggers'],
    [command(0x104), 0x181],
    [command(9), 'reserved'],
    [write('TRIGGER3', 2), 0x181],
    [write('BS_SIZE1', 0), 0x181],
    [write('RM_CONTROL4', 0), 'no register'],
    [command(0x70102), 'no module 7'],
    [command(1), 0x107],
    [write('TRIGGER3', 1), 'Send Shutdown first'],
    [trigger(3), 0x207],
    [trigger(1), 0x188], // 42
    [command(1), 0x108],
    [command(0), 0x188],
    [command(0x20102), 0x207],
    [['sim.fault', { kind: 'bit-flip', after: 20_000 }], 0x207],
    [['load', { module: 'counter' }], 0x090], // 45
    [['load', { module: 'accumulator' }], 0x207],
    [['unload', {}], 0x000],
  ];
  for (const handed of [[], [socket]]) {
    const { ask, view, simulator } = await setUp(handed, ({ modules }) => {
      modules.counter.shutdown = 'hw/sw';
      Object.assign(modules.lfsr, { startup: 'sw', reset: 'low' });
    });
    for (const [[operation, args], outcome] of scenario) {
      const { wordsWritten } = simulator.icap;
      const message = await ask(operation, operation === 'sim.fault' ? args : { socket, ...args }).then(
        () => '',
        (error) => error.message,
      );
      const step = `${handed.length ? 'core' : 'software'}: ${operation} ${JSON.stringify(args)}`;
      if (typeof outcome === 'string') expect(message, step).toContain(outcome);
      else expect(view(socket).status, step).toBe(outcome);
      if (outcome === 0x188) expect(simulator.icap.wordsWritten).toBe(wordsWritten);
    }
    expect(simulator.fabric.violations).toEqual([]);
  }
});

it('shares the engine with its own sockets, follows hardware triggers and changed files, and survives a static load', async () => {
  const { ask, view, path, simulator } = await setUp([socket]);
  const hashOf = (name) => inspectBitstream(readFileSync(path(name))).logicSha256;
  const own = ask('load', { socket: 'large', module: 'lfsr' });
  await ask('sim.pulse', { socket, trigger: 1 });
  expect((await own).verified).toBe('readback');
  await expect.poll(() => view(socket)).toMatchObject({ module: 'lfsr', state: 'full' });
  expect((await ask('readback', { socket })).logicSha256).toBe(hashOf('small_lfsr.bit'));
  copyFileSync(path('small_counter.bit'), path('small_lfsr.bit'));
  expect((await ask('load', { socket, module: 'lfsr' })).verified).toBe('controller');
  expect((await ask('readback', { socket })).logicSha256).toBe(hashOf('small_counter.bit'));
  await ask('load-static', { force: true });
  expect([
    view(socket).status,
    (await ask('trigger', { socket, trigger: 2 })).status,
    simulator.fabric.violations,
  ]).toEqual([0, 0x207, []]);
});

it('never lets the core fetch an image that failed its checks', async () => {
  const board = await exampleBoard();
  handOver(board, [socket]);
  copyFileSync(board.path('large_lfsr.bit'), board.path('small_lfsr.bit'));
  const { ask, view } = await startNode(board.file);
  await ask('sim.pulse', { socket, trigger: 1 });
  await expect.poll(() => view(socket).status).toBe(0x188);
  await ask('register.read', { socket, name: 'BS_ADDRESS0' });
  await expect(ask('register.write', { socket, name: 'BS_ADDRESS0', value: 64 })).rejects.toMatchObject({
    code: 'unsupported',
  });
});

describe('fetch errors', () => {
  it.each([
    [43, 0, undefined, 0xa0],
    [44, 5000, undefined, 0xa0],
    [45, 20_000, 1000, 0xa8],
  ])('%i: at word %i', async (_, failAt, flipAt, status) => {
    const { ask, view, simulator, fetchPath, catalogue } = await setUp([socket]);
    const { wordsWritten } = simulator.icap;
    fetchPath.failAt = failAt;
    if (flipAt) simulator.icap.inject({ kind: 'bit-flip', after: flipAt, bit: 0 });
    await expect(ask('load', { socket, module: 'counter' })).rejects.toThrow('fetch error');
    const { length } = (await catalogue.image(catalogue.build(socket, 'counter'))).stream.words;
    const desync = failAt ? 4 : 0;
    expect([view(socket).status, simulator.icap.wordsWritten - wordsWritten, fetchPath.wordsFetched]).toEqual([
      status,
      failAt + desync,
      length,
    ]);
  });

  it.each([
    ['xczu3eg', [3, 6]],
    ['xc7z010', [0, 4]],
  ])('46: a lost port on %s', async (name, codes) => {
    const part = partByName(name);
    const [path, words] = [new FetchPath(new Simulator(part).icap, 1 << 20), partialFor(part, region(part, [0], [20]))];
    await path.write(0, words);
    const send = (failAt) => Object.assign(path, { failAt, loseNext: true }).send(path.address, words.byteLength);
    expect([await send(undefined), await send(100)]).toEqual(codes);
  });
});

it.each([
  [(board) => Object.assign(board.sockets.small, { manager: 'other' }), 'It has: vs_small'],
  [(board) => Object.assign(board.sockets.small, { manager: 'vs-small' }), 'single underscores'],
  [(board) => Object.assign(board.sockets.small, { decouple: { emio: 0 } }), 'must give none'],
  [(board) => Object.assign(board.modules, { a: board.modules.lfsr, b: board.modules.lfsr }), 'room for 4 modules'],
  [(board) => Object.assign(board.controller, { map: 'example.yaml' }), 'no complete table'],
  [(board) => delete board.controller, 'there is no controller'],
])('check finds fault %# in a handed-over socket', async (edit, cause) => {
  const board = await exampleBoard();
  handOver(board, [socket]);
  expect((await checkBoard(editBoard(board.file, edit))).faults).toMatchObject([
    { message: expect.stringContaining(cause) },
  ]);
});

it('reads the address table in UTF-16 and inside comments', async () => {
  const board = await exampleBoard();
  handOver(board, [socket]);
  writeFileSync(board.path('configuration_information.txt'), Buffer.from(configurationText(['vs_small']), 'utf16le'));
  const map = parseAddressMap(configurationText(['vs_small']).replaceAll('\n', '\n//')).get('vs_small');
  expect([(await requireBoard(board.file)).managers.get(socket), map.get('BS_SIZE1')]).toEqual([map, 0xd8]);
});

it.each([[{ device: 'udmabuf0' }], [{ address: 0x1f000000, size: 0x100000 }]])(
  'reaches a core and buffer %j on a board',
  async (buffer) => {
    const example = await exampleBoard((draft) => Object.assign(draft, { port: {} }));
    handOver(example, [socket], buffer);
    const { board } = modelZynq(new Simulator(partByName('xc7z010')), 'fpga-manager+hwicap');
    const memory = new Map();
    board.addPeripheral(0x1f000000, 0x100000, { read: () => 0, write: (offset, value) => memory.set(offset, value) });
    board.addPeripheral(CONTROLLER, 0x100, { read: (offset) => offset + 1, write: () => {} });
    board.addUio(8, 'controller', { base: CONTROLLER, size: 0x10000 });
    board.addUio(9, 'stand-in', { base: 0x1f000000, size: 0x100000 });
    board.put('/sys/class/u-dma-buf/udmabuf0/phys_addr', '0x000000001f000000');
    board.put('/sys/class/u-dma-buf/udmabuf0/size', 0x100000);
    const system = {
      ...board.system,
      map: (path, ...rest) => board.system.map(path.replace('udmabuf0', 'uio9'), ...rest),
    };
    const { controller } = await realHardware(system, await requireBoard(example.file));
    await controller.buffer.write(64, Uint32Array.of(0xbb, 0xaa995566));
    await controller.takePort();
    expect([controller.buffer.address, [...memory], await controller.registers.read(0xd8)]).toEqual([
      0x1f000000,
      [
        [64, 0xbb],
        [68, 0xaa995566],
      ],
      0xd9,
    ]);
    expect([board.pcapOwnsEngine, board.sins]).toEqual([false, []]);
  },
);
