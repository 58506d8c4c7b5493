import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { writePartial } from '../../src/bitstream/packets/writer.js';
import { scratch } from '../support/files.js';
import { bin, framesFor, region, z010 } from '../support/images.js';
import { startNode } from '../support/node.js';

const SOCKETS = Array.from({ length: 32 }, (_, at) => `s${at}`);
const MODULES = [
  {},
  { shutdown: 'hw', reset: 'low' },
  { shutdown: 'hw/sw', startup: 'sw' },
  { shutdown: 'sw/hw', startup: 'sw', reset: 'high' },
];

function writeBoard() {
  const folder = scratch();
  const triggers = Object.fromEntries(MODULES.map((_, bit) => [bit, { input: { register: 0, bit } }]));
  const modules = MODULES.map((settings, module) => {
    const images = SOCKETS.map((socket, at) => {
      const frames = [...framesFor(z010, region(z010, [at % 2], [20 + (at >> 1)]), module)].slice(0, 3);
      writeFileSync(join(folder, `${socket}_${module}`), bin(writePartial(z010, new Map(frames), false)));
      return [socket, { bitstream: `${socket}_${module}` }];
    });
    return [`m${module}`, { ...settings, images: Object.fromEntries(images) }];
  });
  const sockets = Object.fromEntries(SOCKETS.map((socket, at) => [socket, { triggers, shutdownOnError: at % 3 > 0 }]));
  writeFileSync(
    join(folder, 'board'),
    JSON.stringify({ version: 1, part: 'xc7z010', sockets, modules: Object.fromEntries(modules) }),
  );
  return join(folder, 'board');
}

const FAULTS = [...Array(14).fill('bit-flip'), 'stall', 'short-transfer'];

const action = fc.record({
  kind: fc.constantFrom(
    'pulse',
    'pulse',
    'pulse',
    'trigger',
    'load',
    'unload',
    'control',
    'control',
    'control',
    'fault',
    'stubborn',
    'wait',
  ),
  socket: fc.constantFrom(...SOCKETS),
  number: fc.nat(3),
  word: fc.constantFrom(0, 1, 1, 3, 3, 3, 2, 0x10102, 0x304, 0x004, 77),
  after: fc.integer({ min: 60, max: 400 }),
});

it.each([1, 2, 3])(
  'keeps its promises through random triggers, commands and faults on 32 sockets (seed %i)',
  async (seed) => {
    const tally = { busy: false, overlaps: 0, failures: 0, coupledAfterFailure: 0, edges: 0, writes: 0 };
    const faults = [];
    const adapt = (hardware) => {
      for (const method of ['write', 'converse', 'abort']) {
        const real = hardware.port[method].bind(hardware.port);
        hardware.port[method] = async (...args) => {
          if (tally.busy) tally.overlaps++;
          tally.busy = true;
          await setImmediate();
          if (method === 'write' && faults.length > 0 && ++tally.writes % 3 === 0)
            simulator.icap.inject(faults.shift());
          return real(...args).finally(() => Object.assign(tally, { busy: false }));
        };
      }
      return hardware;
    };
    const { instance, ask, view, simulator } = await startNode(writeBoard(), { adapt });
    const pins = (socket) => simulator.fabric.sockets.get(socket);
    const latched = new Set();
    instance.on('event', ({ type, socket, trigger, source }) => {
      if (type === 'trigger' && source === 'hardware') expect(latched.delete(`${socket} ${trigger}`)).toBe(true);
      if (type !== 'error') return;
      tally.failures++;
      if (!pins(socket).decoupled || view(socket).module !== null) tally.coupledAfterFailure++;
    });
    let open = 0;
    const unexpected = [];
    const send = (operation, args) => {
      open++;
      ask(operation, args)
        .catch((error) => /^(wrong-state|verify-failed|timeout)$/.test(error.code) || unexpected.push(error))
        .finally(() => open--);
    };

    for (const { kind, socket, number, word, after } of fc.sample(action, { seed, numRuns: 2500 })) {
      if (kind === 'pulse') {
        if (view(socket).state !== 'shutdown') tally.edges += Number(Boolean(latched.add(`${socket} ${number}`)));
        pins(socket).pulse(number);
      }
      if (kind === 'trigger') send(kind, { socket, trigger: number });
      if (kind === 'load') send(kind, { socket, module: `m${number}` });
      if (kind === 'unload') send(kind, { socket });
      if (kind === 'control') send(kind, { socket, word });
      if (kind === 'fault') faults.push({ kind: FAULTS[after % FAULTS.length], after, bit: 5 });
      if (kind === 'stubborn') pins(socket).stubborn = number === 0;
      for (let turn = 0; turn < (kind === 'wait' ? 8 : 1); turn++) await setImmediate();
    }

    const atRest = () => {
      for (const socket of SOCKETS) {
        pins(socket).stubborn = false;
        const word = { shutdown: 1, 'sw-shutdown': 3, 'sw-startup': 3 }[view(socket).state];
        if (word) send('control', { socket, word });
      }
      return [open, latched.size, SOCKETS.filter((socket) => !['empty', 'full'].includes(view(socket).state))];
    };
    await expect.poll(atRest).toEqual([0, 0, []]);
    expect([tally.overlaps, tally.coupledAfterFailure, unexpected, simulator.fabric.violations]).toEqual([
      0,
      0,
      [],
      [],
    ]);
    expect(tally.failures).toBeGreaterThan(30);
    expect(tally.edges).toBeGreaterThan(200);
  },
);
