import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { SerialAgent } from '../../src/device/serial/agent.js';
import { encodeFrame, FrameDecoder } from '../../src/device/serial/framing.js';
import { Loader } from '../../src/manager/loader.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { HWICAP } from '../models/zynq-model.js';
import { exampleBoard, scratch } from '../support/files.js';
import { partialFor, region, z010 } from '../support/images.js';
import { describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';
import { onRecords, pty, serialRig } from '../support/serial-rig.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'serial', options);

it('decodes the frames that it encodes, however they are cut', () => {
  const payload = fc
    .array(fc.oneof(fc.nat(255), fc.constantFrom(0x7d, 0x7e)), { minLength: 1 })
    .map((bytes) => Buffer.from(bytes));
  fc.assert(
    fc.property(fc.array(payload), fc.nat(60), (payloads, cut) => {
      const [line, decoder] = [Buffer.concat(payloads.map(encodeFrame)), new FrameDecoder()];
      expect([...decoder.push(line.subarray(0, cut)), ...decoder.push(line.subarray(cut))]).toEqual(payloads);
    }),
  );
});

describeWith(['cc', 'socat'], 'the C agent over a pty pair', () => {
  it('sends each word once over a line that corrupts, drops and loses', async () => {
    const { ask, rig, simulator } = await setUp();
    await ask('load', LFSR);
    const clean = simulator.icap.wordsWritten;
    await ask('load', LFSR);
    const perLoad = simulator.icap.wordsWritten - clean;
    let [chunks, struck] = [0, 0];
    rig.noise = (chunk) => {
      if (++chunks % 9 !== 0) return chunk;
      const at = (chunks * 31) % chunk.length;
      if (++struck % 20 < 2) return Buffer.alloc(0);
      return struck % 2
        ? Buffer.from(chunk).fill(chunk[at] ^ 0x10, at, at + 1)
        : Buffer.concat([chunk.subarray(0, at), chunk.subarray(at + 1)]);
    };
    expect((await ask('load', LFSR)).verified).toBe('readback');
    expect(struck).toBeGreaterThan(40);
    expect(simulator.icap.wordsWritten).toBe(clean + 2 * perLoad);
  });

  it('reports a UART unplugged in mid-load, and loads once it is back', async () => {
    const { ask, rig, simulator } = await setUp();
    let chunks = 0;
    rig.noise = (chunk) => {
      if (++chunks === 120) rig.unplug();
      return chunk;
    };
    await expect(ask('load', LFSR)).rejects.toThrow(/unplugged|does not answer/);
    await expect(ask('load', LFSR)).rejects.toThrow('cannot be opened');
    await rig.plugIn();
    expect([(await ask('load', LFSR)).verified, simulator.fabric.violations]).toEqual(['readback', []]);
  });

  it('reports a stalled ICAP, and an agent that has gone', async () => {
    const { ask, rig, simulator } = await setUp();
    simulator.icap.inject({ kind: 'stall', after: 5000 });
    await expect(ask('load', LFSR)).rejects.toThrow('ICAP stalled');
    await ask('load', LFSR);
    await rig.agent.stop();
    await expect(ask('unload', { socket: 'small' })).rejects.toThrow('does not answer');
  });

  it('drives a lite HWICAP', async () => {
    const { manager, hwicap } = await setUp({ lite: true, agent: { args: ['--hwicap-lite', `${HWICAP}`] } });
    expect([manager.staticDesign.idcode, hwicap.lost]).toEqual([0x13722093, 0]);
  });

  it('serves /dev/icap0, and memory only within its windows and its boot', async () => {
    const folder = scratch();
    const [memory, icapPath] = [join(folder, 'mem'), join(folder, 'icap0')];
    writeFileSync(memory, '');
    truncateSync(memory, 0x3000);
    const { icap, engine } = new Simulator(z010);
    const device = await pty(icapPath, 'ignoreeof');
    onRecords(device.child.stdout, 4, (words) => {
      for (const word of words) {
        engine.write(word);
        if (word >>> 27 === 0b00101) device.child.stdin.write(Buffer.from(icap.read(1).slice().buffer));
      }
    });
    const build = ['drivers/agent/linux-bus.c', `-DMEMORY_DEVICE="${memory}"`];
    const rig = await serialRig(undefined, { args: ['--icap', icapPath, '--window', '0x2010:8'], build });
    const agent = await SerialAgent.open(rig.device, 115200);
    onTestFinished(() => agent.close());
    await agent.write(partialFor(z010, region(z010, [0], [20])));
    expect(await new Loader(agent, z010, 'status').withPort((session) => session.identify())).toBe(0x13722093);
    await agent.window(0x2010, 8).write(4, 0x7e7d0102);
    expect([await agent.window(0x2014, 4).read(0), readFileSync(memory).readUInt32LE(0x2014)]).toEqual([
      0x7e7d0102, 0x7e7d0102,
    ]);
    for (const address of [0x200c, 0x2018]) await expect(agent.window(address, 4).read(0)).rejects.toThrow('--window');
    agent.bootId ^= 1;
    await expect(agent.window(0x2010, 4).read(0)).rejects.toThrow('The board has restarted');
  });
});
