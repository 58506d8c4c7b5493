import { copyFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Command } from '../../src/bitstream/packets/packet.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { inspectBitstream, readBitstream, writeBitstream } from '../../src/index.js';
import { corpusBoard, exampleBoard } from '../support/files.js';
import { bin, flipped, partialFor, region, rewritten, withPackets, z010 } from '../support/images.js';
import { CORPUS, describeWith, expected } from '../support/needs.js';
import { startNode } from '../support/node.js';

const COUNTER = { socket: 'small', module: 'counter' };
const LFSR = { socket: 'small', module: 'lfsr' };

async function setUp(edit, options) {
  const board = await exampleBoard(edit);
  return { ...board, ...(await startNode(board.file, options)) };
}

const withoutReadback = (hardware) => {
  Object.assign(hardware.port.capabilities, { readback: false });
  return hardware;
};

describe('load', () => {
  it('decouples, writes, verifies and couples', async () => {
    const { ask, view, simulator, path } = await setUp();
    const report = inspectBitstream(readFileSync(path('small_lfsr.bit')));
    expect(view('small')).toMatchObject({ state: 'empty', decoupled: true, status: 0 });
    const result = await ask('load', LFSR);
    expect(result).toMatchObject({
      words: report.words,
      verified: 'readback',
      staticDesign: 'unverified',
      status: 0x107,
    });
    expect(Object.keys(result.phasesMs)).toEqual(
      expect.arrayContaining(['check', 'decouple', 'write', 'verify', 'couple']),
    );
    expect(await ask('readback', { socket: 'small' })).toMatchObject({
      logicSha256: report.logicSha256,
      matchesImage: true,
    });
    expect(simulator.fabric.sockets.get('small')).toMatchObject({ decoupled: false, clockRunning: true });
    await expect(ask('unload', COUNTER)).rejects.toThrow('holds lfsr, not counter');
    await ask('unload', { socket: 'small' });
    expect(view('small')).toMatchObject({ state: 'empty', module: null, decoupled: true });
    expect(simulator.fabric.violations).toEqual([]);
  });

  it('keeps to one operation on the port, in order for each socket', async () => {
    const { ask, view, simulator } = await setUp();
    const work = ['counter', 'accumulator', 'lfsr'].flatMap((module) =>
      ['small', 'large'].flatMap((socket) => [ask('load', { socket, module }), ask('readback', { socket })]),
    );
    expect((await Promise.all(work)).map(({ matchesImage }) => matchesImage)).not.toContain(false);
    expect([view('small').module, view('large').module, simulator.fabric.violations]).toEqual(['lfsr', 'lfsr', []]);
  });

  it('says how little it could verify on a port without readback', async () => {
    const { ask } = await setUp(undefined, { adapt: withoutReadback });
    expect((await ask('load', LFSR)).verified).toBe('driver');
    await expect(ask('readback', { socket: 'small' })).rejects.toMatchObject({ code: 'unsupported' });
  });

  it.each([
    [{ kind: 'bit-flip', after: 20_000 }, /CRC error/],
    [{ kind: 'bit-flip', after: 20 }, /frames read back wrong/],
    [{ kind: 'bit-flip', after: 27, bit: 14 }, /IDCODE error/],
    [{ kind: 'stall', after: 20_000 }, /stalled/],
    [{ kind: 'short-transfer', after: 20_000 }, /words were probably lost/],
  ])('stays decoupled after %j, says so, and recovers', async (fault, cause) => {
    const { ask, view, simulator, events } = await setUp();
    await ask('load', COUNTER);
    await ask('sim.fault', fault);
    await expect(ask('load', LFSR)).rejects.toThrow(cause);
    expect(view('small')).toMatchObject({
      module: null,
      decoupled: true,
      error: { message: expect.stringContaining('stays decoupled') },
    });
    expect([view('small').status & 0xff, events.length, simulator.fabric.sockets.get('small').decoupled]).toEqual([
      0x90,
      1,
      true,
    ]);
    await ask('load', LFSR);
    expect(view('small')).toMatchObject({ state: 'full', error: null, decoupled: false });
    expect(simulator.fabric.violations).toEqual([]);
  });

  it('sends nothing if the decoupler does not follow', async () => {
    let broken = false;
    const adapt = (hardware) => {
      const { decouple } = hardware.wires.get('small');
      const { set } = decouple;
      decouple.set = (level) => (broken ? Promise.reject(new Error('No answer.')) : set(level));
      return hardware;
    };
    const { ask, simulator } = await setUp(undefined, { adapt });
    await ask('load', COUNTER);
    const before = simulator.icap.wordsWritten;
    broken = true;
    await expect(ask('load', LFSR)).rejects.toThrow(/decouple wire failed. No answer. .* is not decoupled/);
    expect(simulator.icap.wordsWritten).toBe(before);
  });
});

describe('a bad image', () => {
  const z020 = partByName('xc7z020');
  const openMask = (packets) => {
    packets.find(([, data]) => data.length === 116 * 101)[1][41 * 101 + 50] = 0;
  };
  it.each([
    ['truncated', (good) => good.subarray(0, 70_000), 'bad-bitstream'],
    ['empty', () => '', 'bad-bitstream'],
    ['CRC', (good) => flipped(good, 800_000), 'bad-bitstream'],
    [
      'no CRC covers',
      (good) => rewritten(good, (packets) => packets.filter(([name]) => name !== 'CRC')),
      'bad-bitstream',
    ],
    ['encrypted', (good) => withPackets(good, ['CBC', [1, 2, 3, 4]]), 'encrypted'],
    ['xc7z020', () => bin(partialFor(z020, region(z020, [0], [20]))), 'wrong-part'],
    ['full bitstream', (_, path) => readFileSync(path('example.bit')), 'wrong-kind'],
    ['(socket large)', (_, path) => readFileSync(path('large_lfsr.bit')), 'out-of-bounds'],
    [
      'column 24 of row 0, outside',
      () => bin(partialFor(z010, region(z010, [0], [20, 21, 22, 23, 24], [2]))),
      'out-of-bounds',
    ],
    ["small's other images", () => bin(partialFor(z010, region(z010, [0], [20]))), 'out-of-bounds'],
    ['unprotects socket large', (good) => rewritten(good, openMask), 'out-of-bounds'],
    ['IPROG', (good) => withPackets(good, ['CMD', [Command.IPROG]]), 'forbidden-command'],
    ['GCAPTURE', (good) => withPackets(good, ['CMD', [Command.GCAPTURE]]), 'forbidden-command'],
    ['WBSTAR', (good) => withPackets(good, ['WBSTAR', [4]]), 'forbidden-command'],
    ['lock the configuration port', (good) => withPackets(good, ['MASK', [8]], ['CTL0', [8]]), 'forbidden-command'],
  ])('is refused for "%s" before a word is sent', async (cause, damage, code) => {
    const { ask, view, simulator, path } = await setUp();
    await ask('load', COUNTER);
    const [before, words] = [view('small'), simulator.icap.wordsWritten];
    writeFileSync(path('small_lfsr.bit'), damage(readFileSync(path('small_lfsr.bit')), path));
    const error = await ask('load', LFSR).catch((thrown) => thrown);
    expect(error).toMatchObject({ code, message: expect.stringContaining(cause) });
    expect(error.message).toMatch(/^small_lfsr.bit .* Check modules.lfsr.images.small.$/);
    expect([view('small'), simulator.icap.wordsWritten]).toEqual([before, words]);
  });
});

describe('the cache', () => {
  it('hands the port the same words again, and notices a file that changes or goes', async () => {
    const sent = [];
    const adapt = (hardware) => {
      const write = hardware.port.write.bind(hardware.port);
      hardware.port.write = (words, kind) => sent.push(words) && write(words, kind);
      return hardware;
    };
    const { ask, path, catalogue } = await setUp(undefined, { adapt });
    const { parses } = catalogue.cache.counts;
    await ask('load', LFSR);
    await ask('load', LFSR);
    expect([catalogue.cache.counts.parses, sent.at(-1) === sent.at(-2)]).toEqual([parses, true]);
    copyFileSync(path('small_counter.bit'), path('small_lfsr.bit'));
    expect((await ask('readback', { socket: 'small' })).matchesImage).toBe(true);
    await ask('load', LFSR);
    expect((await ask('readback', { socket: 'small' })).logicSha256).toBe(
      inspectBitstream(readFileSync(path('small_counter.bit'))).logicSha256,
    );
    rmSync(path('small_lfsr.bit'));
    await expect(ask('load', LFSR)).rejects.toThrow('small_lfsr.bit does not exist');
  });

  it('stays within its budget', async () => {
    const { ask } = await setUp((board) => Object.assign(board, { cacheMiB: 0.25 }));
    for (const socket of ['large', 'small']) await ask('load', { socket, module: 'lfsr' });
    const { cache } = await ask('catalogue');
    expect(cache.images).toBe(1);
    expect(cache.bytes).toBeLessThanOrEqual(256 * 1024);
  });

  it('finds the bounds of a socket whose only image arrives later', async () => {
    const { file, path } = await exampleBoard((board) => {
      board.modules = { lfsr: { images: { small: { bitstream: 'late.bit' } } } };
    });
    const { ask } = await startNode(file);
    await expect(ask('load', LFSR)).rejects.toThrow('does not exist');
    renameSync(path('small_lfsr.bit'), path('late.bit'));
    expect((await ask('load', LFSR)).verified).toBe('readback');
  });
});

describe('readback', () => {
  it('leaves a running module with LUT RAM alone, and still sees an upset', async () => {
    const { ask, simulator, path } = await setUp();
    const design = readBitstream(readFileSync(path('small_lfsr.bit')));
    const column = z010.findColumn(0, 0, 21);
    design.frames.get(column.address + 30)[60] = 1 << 14;
    design.frames.get(column.address + 34)[60] = 0xbeef;
    const bytes = writeBitstream(design, { resetAfterReconfig: true });
    writeFileSync(path('small_lfsr.bit'), bytes);
    await ask('load', LFSR);
    expect(await ask('readback', { socket: 'small' })).toMatchObject({
      logicSha256: inspectBitstream(bytes).logicSha256,
      matchesImage: true,
    });
    simulator.fabric.memory.flip(column, 34, 60 * 32 + 16);
    expect([(await ask('readback', { socket: 'small' })).matchesImage, simulator.fabric.violations]).toEqual([
      false,
      [],
    ]);
  });
});

describe('the static design', () => {
  it('is refused while a socket is in use, unless forced', async () => {
    const { ask, view, simulator } = await setUp();
    const blank = await ask('readback', { socket: 'small' });
    await ask('load', LFSR);
    await expect(ask('load-static')).rejects.toMatchObject({
      code: 'busy',
      message: expect.stringContaining('(small)'),
    });
    expect((await ask('load-static', { force: true })).verified).toBe('status');
    expect(await ask('readback', { socket: 'small' })).toEqual(blank);
    expect(view('small')).toMatchObject({ state: 'empty', decoupled: true });
    await ask('load', LFSR);
    expect(simulator.fabric.violations).toEqual([]);
  });

  it('blocks loads after it has failed, until it is loaded again', async () => {
    const { ask } = await setUp();
    await ask('sim.fault', { kind: 'bit-flip' });
    await expect(ask('load-static')).rejects.toThrow('CRC error');
    await expect(ask('load', LFSR)).rejects.toThrow('static design');
    await ask('load-static');
    expect((await ask('load', LFSR)).module).toBe('lfsr');
  });
});

describe('a restart', () => {
  it.each([[undefined], [withoutReadback]])('leaves running modules alone', async (adapt) => {
    const { ask, file, simulator, store } = await setUp(undefined, { adapt });
    await ask('load', LFSR);
    const again = await startNode(file, { simulator, store, adapt });
    expect(again.view('small')).toMatchObject({ state: 'full', module: 'lfsr', decoupled: false });
  });

  it('believes the fabric over its record, and nothing after a reboot', async () => {
    const { ask, file, simulator, store } = await setUp();
    for (const socket of ['small', 'large']) await ask('load', { socket, module: 'lfsr' });
    for (let bit = 0; bit < 100; bit++) simulator.fabric.memory.flip(z010.findColumn(0, 0, 21), 0, bit);
    simulator.fabric.memory.flip(z010.findColumn(0, 0, 41), 0, 0);
    const again = await startNode(file, { simulator, store });
    expect([again.view('small').state, again.view('large').state]).toEqual(['empty', 'full']);
    expect((await startNode(file, { store, adapt: withoutReadback })).view('large').state).toBe('empty');
  });
});

describeWith(['corpus'], 'real designs', () => {
  it.each(['z020-three-rows', 'z010-bram', 'z010-byte-swapped', 'zu7ev', 'virtex5'])(
    '%s loads and reads back',
    async (design) => {
      const { ask, catalogue, simulator } = await startNode(await corpusBoard(design));
      for (const [module, { images }] of catalogue.board.modules) {
        for (const [socket, { bitstream }] of Object.entries(images)) {
          const path = catalogue.board.locate(bitstream);
          const hash =
            expected()[relative(CORPUS, path)].logicSha256 ?? inspectBitstream(readFileSync(path)).logicSha256;
          await ask('load', { socket, module });
          expect((await ask('readback', { socket })).logicSha256).toBe(hash);
        }
      }
      for (const socket of catalogue.board.sockets.keys())
        expect((await ask('readback', { socket })).matchesImage).toBe(true);
      expect(simulator.fabric.violations).toEqual([]);
    },
  );
});
