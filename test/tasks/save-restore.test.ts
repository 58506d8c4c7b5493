import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { imageOfWords, readImage } from '../../src/bitstream/image.js';
import { updateCrc } from '../../src/bitstream/packets/crc.js';
import { Command, Register } from '../../src/bitstream/packets/packet.js';
import { readPackets } from '../../src/bitstream/packets/packet-reader.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { captureRequests } from '../../src/context/capture.js';
import { readBitstream, writeBitstream } from '../../src/index.js';
import { SimPort } from '../../src/simulator/sim-port.js';
import { hex } from '../../src/text.js';
import { corpusBoard, editBoard, scratch } from '../support/files.js';
import { bin, partialFor, region, withPackets } from '../support/images.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';
import { startOnModel } from '../support/on-model.js';

/** Submits, scrambles, preempts and completes. Returns whether the state came back, and checks every other socket. */
async function roundTrip({ ask, catalogue }, socket, module, intruder) {
  const others = [...catalogue.board.sockets.keys()].filter((name) => name !== socket);
  const stateOf = async (name) => (await ask('sim.state', { socket: name })).sha256;
  const { task } = await ask('submit', { module, socket });
  // These loads also leave another socket's mask in the fabric.
  for (const [seed, name] of others.entries()) {
    await ask('load', { socket: name, module });
    await ask('sim.scramble', { socket: name, seed });
  }
  const { sha256 } = await ask('sim.scramble', { socket, seed: 42 });
  const before = await Promise.all(others.map(stateOf));
  const urgent = await ask('submit', { module: intruder, socket, priority: 1 });
  expect([urgent.state, (await ask('status')).tasks[task].state]).toEqual(['running', 'preempted']);
  expect(await stateOf(socket)).not.toBe(sha256);
  await ask('sim.scramble', { socket, seed: 43 });
  await ask('complete', { task: urgent.task });
  expect((await ask('status')).tasks[task]).toMatchObject({ state: 'running', socket });
  expect(await Promise.all(others.map(stateOf))).toEqual(before);
  return (await stateOf(socket)) === sha256;
}

const SIX = ['z020-six-sockets', 'pr_2', 'uart', 'gpio'];
const BRAM = ['z010-bram', 'pblock_inst', 'full_adder', 'full_multiplier'];

describeWith(['corpus'], 'context save and restore on real partials', () => {
  it.each([SIX, BRAM, ['z020-three-rows', 'pr_0', 'uart', 'gpio']])(
    '%s gets its state back, bit for bit',
    async (design, ...rest) => {
      const node = await startNode(await corpusBoard(design));
      expect([await roundTrip(node, ...rest), node.simulator.fabric.violations]).toEqual([true, []]);
      expect((await node.ask('readback', { socket: rest[0] })).matchesImage).toBe(true);
    },
  );

  it.each([
    ['xdevcfg', {}],
    ['hwicap', {}],
    ['hwicap', { port: { hwicap: { readFifo: 256 } }, readDepth: 256, skippedAtPause: 3 }],
    ['fpga-manager+hwicap', {}],
  ])('does so through %s %j', async (ports, options) => {
    const file = await corpusBoard(BRAM[0], (board) =>
      Object.assign(board.sockets.pblock_inst, { clock: { register: 0x60000000, bit: 0 } }),
    );
    const prepare = ({ board }) => {
      const { fabric } = board.simulator;
      board.addPeripheral(0x60000000, 4, {
        read: () => 0,
        write: (_, value) => fabric.drive(fabric.sockets.get(BRAM[1]), 'clockRunning', value === 1),
      });
      board.addUio(9, 'gate', { base: 0x60000000, size: 4096 });
    };
    const node = await startOnModel(file, ports, { prepare, ...options });
    expect([await roundTrip(node, ...BRAM.slice(1)), node.simulator.fabric.violations, node.board.sins]).toEqual([
      true,
      [],
      [],
    ]);
    // The static design and the two first loads. The state is never left in a file.
    if (node.zynq.manager) expect(node.zynq.manager.loaded).toHaveLength(3);
  });

  const withoutMask = (hardware) => {
    const converse = hardware.port.converse.bind(hardware.port);
    hardware.port.converse = ([first, ...rest]) => {
      const words = first.words.slice();
      const gcapture = words.findIndex((word, at) => word === Command.GCAPTURE && words[at - 1] === 0x30008001);
      // It goes on from just after the last CRC check ahead of the capture.
      const tail = words.subarray(words.lastIndexOf(0x30000001, gcapture) + 2);
      return converse([
        gcapture < 0 ? first : { ...first, words: Uint32Array.of(0xaa995566, 0x30008001, Command.RCRC, ...tail) },
        ...rest,
      ]);
    };
    return hardware;
  };
  const withStrayBits = (hardware, { geometry }) => {
    const write = hardware.port.write.bind(hardware.port);
    hardware.port.write = (words, kind) => {
      if (kind !== 'restored') return write(words, kind);
      const { frames } = imageOfWords(words.slice(), geometry);
      const changed = words.slice();
      for (const slot of frames.slotsOf(1))
        for (const word of [4, 14, 24, 34, 44, 55, 65, 75, 85, 95]) changed[frames.offsetOf(slot) + word] |= 1 << 17;
      let crc = 0;
      readPackets(changed, false, ({ register, offset, count }) => {
        if (register === Register.CRC) changed[offset] = crc;
        const resets = register === Register.CRC || (register === Register.CMD && changed[offset] === Command.RCRC);
        crc = resets ? 0 : updateCrc(crc, register, changed, offset, offset + count);
        return true;
      });
      return write(changed, kind);
    };
    return hardware;
  };
  const withoutClockStop = (hardware) => {
    for (const wires of hardware.wires.values()) wires.clock = { set: async () => {} };
    return hardware;
  };

  it.each([
    ['the mask', SIX, withoutMask],
    ['the BRAM fix', BRAM, withStrayBits],
    ['the clock stop', SIX, withoutClockStop],
  ])('loses the state without %s', async (_, [design, ...rest], adapt) => {
    expect(await roundTrip(await startNode(await corpusBoard(design), { adapt }), ...rest)).toBe(false);
  });

  it('does not carry a configuration upset through a save', async () => {
    const { ask } = await startNode(await corpusBoard(SIX[0]));
    const { task, socket } = await ask('submit', { module: 'uart' });
    const { logicSha256 } = await ask('readback', { socket });
    await ask('sim.upset', { socket, bit: 77 });
    expect((await ask('readback', { socket })).logicSha256).not.toBe(logicSha256);
    await ask('pause', { task });
    await ask('resume', { task });
    expect((await ask('readback', { socket })).logicSha256).toBe(logicSha256);
  });

  it('never keeps a capture that a flipped command bit has spoiled', { timeout: 120_000 }, async () => {
    const { ask, catalogue } = await startNode(await corpusBoard(SIX[0]));
    const { task, socket } = await ask('submit', { module: 'uart' });
    const { frames } = await catalogue.image(catalogue.build(socket, 'uart'));
    const { words } = captureRequests(frames, [[frames.slots[0]]])[0];
    const gcapture = words.findIndex((word, at) => word === Command.GCAPTURE && words[at - 1] === 0x30008001);
    const outcomes = { refused: 0, sound: 0, spoiled: [] };
    for (let after = gcapture - 1; after < words.length; after++) {
      for (const bit of words[after] === 0x20000000 ? [] : [1, 6, 13, 15]) {
        const { sha256 } = await ask('sim.scramble', { socket, seed: 32 * after + bit });
        await ask('sim.fault', { kind: 'bit-flip', after, bit });
        const paused = await ask('pause', { task }).catch(() => undefined);
        await ask('resume', { task });
        if (!paused) outcomes.refused++;
        else if ((await ask('sim.state', { socket })).sha256 === sha256) outcomes.sound++;
        else outcomes.spoiled.push([hex(words[after]), bit]);
      }
    }
    expect([outcomes.spoiled, outcomes.refused > 40]).toEqual([[], true]);
  });

  it('follows a restore with no reset, and a first load with one', async () => {
    const node = await startNode(
      await corpusBoard(SIX[0], (board) => Object.assign(board.modules.uart, { reset: 'low', shutdown: 'hw' })),
    );
    const states = [];
    node.instance.on('socket', (name) => name === SIX[1] && states.push(node.view(name).state));
    expect(await roundTrip(node, ...SIX.slice(1))).toBe(true);
    expect([states.filter((state) => state === 'reset').length, states.includes('hw-shutdown')]).toEqual([1, false]);
  });

  it('needs ownsColumns for a partial without RESET_AFTER_RECONFIG', async () => {
    const plain = join(scratch(), 'plain.bit');
    writeFileSync(plain, writeBitstream(readBitstream(corpusFile('z020-six-sockets/partial/pr_2_uart.bit'))));
    const file = await corpusBoard(SIX[0], (board) =>
      Object.assign(board.modules.uart.images.pr_2, { bitstream: plain }),
    );
    expect(await (await startNode(file)).ask('submit', { module: 'uart', socket: 'pr_2' })).toMatchObject({
      preemptible: false,
      reason: expect.stringContaining('ownsColumns'),
    });
    const node = await startNode(editBoard(file, (board) => Object.assign(board.sockets.pr_2, { ownsColumns: true })));
    expect([await roundTrip(node, ...SIX.slice(1)), node.simulator.fabric.violations]).toEqual([true, []]);
  });

  it.each([
    [
      'z010-bram',
      'full_multiplier',
      'DSP',
      (board) => Object.assign(board.modules.full_multiplier, { dspState: false }),
    ],
    ['zu7ev', 'gpio', 'untriedSequences'],
    ['virtex5', 'adder', 'ownsColumns', (board) => Object.assign(board.sockets.socket_0, { ownsColumns: true })],
  ])('says why %s %s cannot be preempted', async (design, module, cause, mend) => {
    const { ask } = await startNode(await corpusBoard(design));
    const { task, socket } = await ask('submit', { module });
    await expect(ask('pause', { task })).rejects.toMatchObject({
      code: 'not-preemptible',
      message: expect.stringContaining(cause),
    });
    expect(await ask('submit', { module, socket, priority: 9 })).toMatchObject({
      state: 'queued',
      reason: expect.stringContaining(cause),
    });
    if (mend)
      expect((await (await startNode(await corpusBoard(design, mend))).ask('submit', { module })).preemptible).toBe(
        true,
      );
  });

  it('saves and restores the named state of a Virtex-5, and protects the socket again', async () => {
    const { ask, simulator } = await startNode(
      await corpusBoard('virtex5', (board) => Object.assign(board.sockets.socket_0, { ownsColumns: true })),
    );
    const { geometry, fabric } = simulator;
    const { task } = await ask('submit', { module: 'adder' });
    await ask('sim.scramble', { socket: 'socket_0', seed: 1 });
    const column = geometry.columnAt(geometry.slotOf(0x1839f));
    const result = () =>
      Array.from(
        { length: 32 },
        (_, at) => 1 ^ fabric.storage.live.bit(column, 31, 64 * (at >> 2) + [3, 28, 40, 62][at % 4]),
      )
        .reverse()
        .join('');
    const before = result();
    await ask('pause', { task });
    const { values } = await ask('context', { task });
    expect(BigInt(values.find(({ name }) => name === 'rm_result').value)).toBe(BigInt(`0b${before}`));
    await ask('sim.scramble', { socket: 'socket_0', seed: 2 });
    await ask('resume', { task });
    expect([result(), fabric.violations]).toEqual([before, []]);
    expect(geometry.columnsOf(2).map((mask) => fabric.memory.read(mask, 0)[20])).toEqual(Array(8 * 51).fill(0x3000));
  });
});

it.each(['xcku035', 'xczu3eg'])(
  'saves and restores by state bits on %s, whose captured frames are no use whole',
  async (name) => {
    const [folder, part] = [scratch(), partByName(name)];
    const column = part.findColumn(0, 1, 3);
    const images = (module, tag) => {
      writeFileSync(
        join(folder, module),
        withPackets(bin(partialFor(part, region(part, [1], [3]), tag)), ['CMD', [Command.GRESTORE]]),
      );
      writeFileSync(
        join(folder, `${module}.ll`),
        Array.from(
          { length: 90 },
          (_, at) => `Bit 1 ${hex(column.address + 4)} ${9 * at} SLR0 0 Block=SLICE_X1Y${at} Latch=AQ2 Net=r[${at}]`,
        ).join('\n'),
      );
      return { images: { s: { bitstream: module, clearing: module, locations: `${module}.ll` } } };
    };
    const board = {
      version: 1,
      part: name,
      tasks: { untriedSequences: true },
      sockets: { s: { powerOn: 'a' } },
      modules: { a: images('a', 1), b: images('b', 2) },
    };
    writeFileSync(join(folder, 'board'), JSON.stringify(board));
    const node = await startNode(join(folder, 'board'));
    expect([await roundTrip(node, 's', 'a', 'b'), node.simulator.fabric.violations]).toEqual([true, []]);
    const { frames } = readImage(bin(partialFor(part, region(part, [1], [3]))));
    const [captured] = await new SimPort(node.simulator.icap).converse(captureRequests(frames, [[column.slot + 4]]));
    expect(captured.at(-1)).not.toBe(node.simulator.fabric.memory.read(column, 4).at(-1));
  },
);
