import { truncateSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { END_OF_READ, frameRead } from '../../src/bitstream/packets/readback.js';
import { SerialAgent } from '../../src/device/serial/agent.js';
import { encodeFrame, FrameDecoder } from '../../src/device/serial/framing.js';
import { systemClock } from '../../src/node/clock.js';
import { Loader } from '../../src/node/port/loader.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { HWICAP, modelZynq } from '../models/zynq-model.js';
import { exampleBoard, scratch } from '../support/files.js';
import { framesFor, partialFor, region, z010 } from '../support/images.js';
import { describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';
import { bytesOn, HOST, onRecords, POWERPC, pty, serialRig } from '../support/serial-rig.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'serial', options);

const READ = 3;
const COLUMNS = region(z010, [0], [21]);
const [{ slot: FIRST_SLOT }] = COLUMNS;
const FRAMES = [...framesFor(z010, COLUMNS).values()].map((frame) => [...frame]);

/** The daemon's driver alone, joined to an agent that has an HWICAP. */
async function openAgent(machine) {
  const { board, hwicap } = modelZynq(new Simulator(z010), 'serial');
  const rig = await serialRig(board, { machine });
  const agent = await SerialAgent.open(rig.device, 3_000_000);
  onTestFinished(() => agent.close());
  return { agent, rig, hwicap };
}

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

  it('starts after a transfer that broke off, and refuses only partials', async () => {
    const { instance, restart } = await setUp();
    await instance.services.record.updateOwnership({ brokenOff: true });
    const { ask } = await restart(() => instance.services.loader.port.close());
    expect((await ask('status')).staticLoaded).toBe(true);
    await expect(ask('load', LFSR)).rejects.toThrow('broke off');
  });

  it('says in the status that the board has restarted', async () => {
    const { ask, instance } = await setUp();
    instance.services.loader.port.bootId ^= 1;
    await expect(ask('load', LFSR)).rejects.toThrow('The board has restarted');
    expect((await ask('status')).staticProblem).toMatch(/the agent has restarted. Restart the daemon/);
  });

  it('asks for no more words at a time than an older agent can read', async () => {
    const { agent, rig } = await openAgent(HOST);
    const [decoder, counts] = [new FrameDecoder(), []];
    rig.noise = (chunk, toBoard) => {
      for (const request of toBoard ? decoder.push(chunk) : [])
        if (request.readUInt32BE(8) === READ) counts.push(request.readUInt32BE(12));
      return chunk;
    };
    await agent.converse([frameRead(z010, 0, 2), END_OF_READ]);
    expect(counts).toEqual([120, 120, 63]);
  });
});

for (const machine of [HOST, POWERPC]) {
  describeWith([...machine.needs, 'socat'], `the C agent on ${machine.name}`, () => {
    it('loads frames and reads them back, though a request and an answer come damaged', async () => {
      const { agent, rig, hwicap } = await openAgent(machine);
      const mishaps = [true, false];
      rig.noise = (chunk, toBoard) => {
        if (toBoard !== mishaps[0] || chunk.length < 8) return chunk;
        mishaps.shift();
        return Buffer.from(chunk).fill(chunk[4] ^ 1, 4, 5);
      };
      await agent.write(partialFor(z010, COLUMNS));
      const [answer] = await agent.converse([frameRead(z010, FIRST_SLOT, FRAMES.length), END_OF_READ]);
      expect([[...answer.subarray(101)], hwicap.lost, mishaps]).toEqual([FRAMES.flat(), 0, []]);
    });

    it('loses none of the 256 words that an older daemon asks for at a time', async () => {
      const { agent, hwicap } = await openAgent(machine);
      await agent.write(partialFor(z010, COLUMNS));
      await agent.write(frameRead(z010, FIRST_SLOT, 2).words);
      const answer = await agent.call(READ, [256], 256);
      expect([[...answer.subarray(101)], hwicap.lost]).toEqual([FRAMES.flat().slice(0, 155), 0]);
    });

    it('drives a lite HWICAP', async () => {
      const { instance, hwicap } = await setUp({
        lite: true,
        agent: { args: ['--hwicap-lite', `${HWICAP}`], machine },
      });
      expect([instance.staticDesign.idcode, hwicap.lost]).toEqual([0x13722093, 0]);
    });

    it('serves /dev/icap0, and memory only within its windows and its boot', async () => {
      const folder = scratch();
      const [memory, icapPath] = [join(folder, 'mem'), join(folder, 'icap0')];
      // The file is sparse. The address is negative as a 32-bit offset.
      const base = 0xc0002010;
      writeFileSync(memory, '');
      truncateSync(memory, base + 0x1000);
      const { icap } = new Simulator(z010);
      const device = await pty(icapPath, 'ignoreeof');
      onRecords(machine, device.child.stdout, 4, (words) => {
        icap.write(words);
        device.child.stdin.write(bytesOn(machine, icap.read(1024)));
      });
      const build = ['drivers/agent/linux-bus.c', `-DMEMORY_DEVICE="${memory}"`];
      const rig = await serialRig(undefined, { args: ['--icap', icapPath, '--window', `${base}:8`], build, machine });
      const agent = await SerialAgent.open(rig.device, 115200);
      onTestFinished(() => agent.close());
      await agent.write(partialFor(z010, COLUMNS));
      expect(
        await new Loader(agent, z010, { verify: 'status' }, systemClock()).withPort((session) => session.identify()),
      ).toBe(0x13722093);
      const [answer] = await agent.converse([frameRead(z010, FIRST_SLOT, 2), END_OF_READ]);
      expect([...answer.subarray(101)]).toEqual(FRAMES.slice(0, 2).flat());

      await agent.window(base, 8).write(4, 0x7e7d0102);
      expect(await agent.window(base + 4, 4).read(0)).toBe(0x7e7d0102);
      const file = await open(memory);
      const { buffer } = await file.read(Buffer.alloc(4), 0, 4, base + 4).finally(() => file.close());
      expect(buffer.toString('hex')).toBe(machine.bigEndian ? '7e7d0102' : '02017d7e');
      for (const address of [base - 4, base + 8])
        await expect(agent.window(address, 4).read(0)).rejects.toThrow('--window');
      agent.bootId ^= 1;
      await expect(agent.window(base, 4).read(0)).rejects.toThrow('The board has restarted');
    });
  });
}
