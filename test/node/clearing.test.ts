// On plain UltraScale, a module's own clearing bitstream must be sent before another module is loaded.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { scratch } from '../support/files.js';
import { bin, partialFor, region } from '../support/images.js';
import { startNode } from '../support/node.js';

const part = partByName('xcku035');
const socket = 's';
const [A, A_CLEAR, B, B_CLEAR, REBUILT] = [0, 1, 2, 3, 4];
const RESTART_WITH_B = 0x10102;

/** A socket that powers on with module a. `sent` lists the images that reach the fabric. */
async function setUp(settings = {}) {
  const folder = scratch();
  const path = (name) => join(folder, name);
  const write = (name, tag) => writeFileSync(path(name), bin(partialFor(part, region(part, [1], [3]), tag)));
  for (const [tag, name] of ['a', 'a_clear', 'b', 'b_clear'].entries()) write(name, tag);
  const module = (name) => ({ images: { s: { bitstream: name, clearing: `${name}_clear` } } });
  const board = {
    version: 1,
    part: 'xcku035',
    port: { verify: 'status' },
    sockets: { s: { powerOn: 'a', shutdownOnError: false } },
    modules: { a: module('a'), b: { ...module('b'), ...settings } },
  };
  writeFileSync(path('board'), JSON.stringify(board));
  let node = await startNode(path('board'));
  const { simulator, store } = node;
  const sent = [];
  const writeFrame = simulator.fabric.writeFrame.bind(simulator.fabric);
  simulator.fabric.writeFrame = (column, minor, frame, luts) => {
    if (minor === 0) sent.push(frame[2] % 16);
    return writeFrame(column, minor, frame, luts);
  };
  const ask = (operation, args) => node.ask(operation, args);
  const load = (name) => ask('load', { socket, module: name });
  const restart = async () => {
    await node.instance.stop();
    node = await startNode(path('board'), { simulator, store });
  };
  return { ask, load, restart, view: () => node.view(socket), path, write, sent, simulator };
}

it("22: sends the old module's clearing bitstream first, and after a failure asks the operator", async () => {
  const { ask, load, restart, sent, simulator } = await setUp();
  for (const module of ['b', 'a']) await load(module);
  expect([sent, simulator.fabric.violations]).toEqual([[A_CLEAR, B, B_CLEAR, A], []]);
  await ask('sim.fault', { kind: 'bit-flip', after: 500 });
  await expect(load('b')).rejects.toThrow('CRC');
  await expect(load('b')).rejects.toThrow('Restart with Status');
  await restart();
  await expect(load('b')).rejects.toThrow('Restart with Status');
  await ask('control', { socket, word: 2 });
  await restart();
  expect((await load('b')).module).toBe('b');
});

it('asks nothing after a restart with a module loaded, or with the socket cleared', async () => {
  const { ask, load, restart, sent } = await setUp();
  await load('b');
  await restart();
  await ask('unload', { socket });
  await restart();
  await load('a');
  expect(sent).toEqual([A_CLEAR, B, B_CLEAR, A]);
});

it('asks the operator after a restart in the middle of a shutdown handshake', async () => {
  const { ask, load, restart, sent } = await setUp({ shutdown: 'sw/hw' });
  await load('b');
  await ask('trigger', { socket, trigger: 0 });
  await restart();
  await expect(load('a')).rejects.toThrow('Restart with Status');
  expect(sent).toEqual([A_CLEAR, B]);
});

it("waits through restarts for a loaded module's clearing bitstream that has gone", async () => {
  const { ask, load, restart, view, path, sent } = await setUp();
  await load('b');
  renameSync(path('b_clear'), path('elsewhere'));
  await restart();
  await restart();
  expect(view().error.message).toContain('clearing bitstream is not at hand');
  await expect(load('a')).rejects.toThrow('Restart with Status');
  renameSync(path('elsewhere'), path('b_clear'));
  await ask('control', { socket, word: RESTART_WITH_B });
  await load('a');
  expect(sent).toEqual([A_CLEAR, B, B_CLEAR, A]);
});

it("lets a module that has been rebuilt run on, and does not send it the new build's clearing bitstream", async () => {
  const { load, restart, view, write, sent } = await setUp();
  await load('b');
  for (const name of ['b', 'b_clear']) write(name, REBUILT);
  await restart();
  await expect(load('a')).rejects.toThrow('Restart with Status');
  expect([view().module, view().decoupled, sent]).toEqual(['b', false, [A_CLEAR, B]]);
});
