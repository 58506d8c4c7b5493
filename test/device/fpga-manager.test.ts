import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MANAGER } from '../models/fpga-manager-model.js';
import { corpusBoard, exampleBoard, scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';
import { execute, RECONFD } from '../support/processes.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'fpga-manager', options);

it('stages each image once under its hash', async () => {
  const { ask, board, zynq } = await setUp();
  const staged = () => board.vol.statSync(`/lib/firmware/${zynq.manager.loaded.at(-1)}`).ino;
  await ask('load', LFSR);
  const first = staged();
  await ask('load', LFSR);
  expect([zynq.manager.erasures, staged()]).toEqual([1, first]);
  for (const name of board.vol.readdirSync('/lib/firmware/reconfd')) {
    expect(name).toBe(
      `${createHash('sha256')
        .update(board.vol.readFileSync(`/lib/firmware/reconfd/${name}`))
        .digest('hex')}.bin`,
    );
  }
  board.vol.rmSync('/lib/firmware/reconfd', { recursive: true });
  await ask('load', LFSR);
});

it('stages an image again if its file has been damaged, before or after a restart', async () => {
  const { ask, board, zynq, restart, simulator } = await setUp();
  await ask('load', LFSR);
  const path = `/lib/firmware/${zynq.manager.loaded.at(-1)}`;
  const sound = board.vol.readFileSync(path);
  const damage = () => board.vol.writeFileSync(path, Buffer.from(sound).fill(0, 4000, 8000));
  damage();
  await ask('load', LFSR);
  expect(board.vol.readFileSync(path).equals(sound)).toBe(true);
  await (await restart(damage)).ask('load', LFSR);
  expect([board.vol.readFileSync(path).equals(sound), simulator.engine.status & 1]).toEqual([true, 0]);
});

it.each([true, false])(
  'sends no partial after a broken transfer, even after a restart (error number in the state: %s)',
  async (showsErrorNumber) => {
    const { ask, zynq, simulator, restart } = await setUp();
    Object.assign(zynq.manager, { showsErrorNumber });
    simulator.icap.inject({ kind: 'stall', after: 9000 });
    await expect(ask('load', LFSR)).rejects.toThrow('DMA error');
    const sent = zynq.manager.loaded.length;
    await expect(ask('load', LFSR)).rejects.toThrow('load-static --force');
    const again = await restart();
    await expect(again.ask('load', LFSR)).rejects.toThrow('load-static --force');
    expect(zynq.manager.loaded.length).toBe(sent);
    await again.ask('load-static', { force: true });
    await again.ask('load', LFSR);
  },
);

it('leaves no half-written image when the disk fills', async () => {
  const { ask, board } = await setUp();
  const before = board.vol.readdirSync('/lib/firmware/reconfd');
  board.system.writeFile = async (path) => {
    board.put(path, 'half');
    throw Object.assign(new Error(), { code: 'ENOSPC' });
  };
  await expect(ask('load', LFSR)).rejects.toThrow('the disk is full');
  expect(board.vol.readdirSync('/lib/firmware/reconfd')).toEqual(before);
});

it.each([
  [{ endState: 'write complete' }, 'not "operating"'],
  [{ busy: true }, 'is busy'],
])('fails on %j, and then loads', async (trouble, cause) => {
  const { ask, zynq } = await setUp();
  Object.assign(zynq.manager, trouble);
  await expect(ask('load', LFSR)).rejects.toThrow(cause);
  Object.assign(zynq.manager, { endState: 'operating', busy: false });
  await ask('load', LFSR);
});

it('explains a mainline kernel, and a folder that the kernel does not search', async () => {
  await expect(setUp({ prepare: ({ board }) => board.vol.rmSync(`${MANAGER}/firmware`) })).rejects.toThrow('mainline');
  await expect(setUp({ port: { firmwareDir: '/opt' } })).rejects.toThrow('firmware search path');
});

describeWith(['corpus'], 'fpga_manager on real designs', () => {
  it.each([
    [0x1a04, 'format', false],
    [0x404, 'status 0x404', true],
    [0x4, 'status 0x4', true],
  ])('reports the ZynqMP firmware status %d, which write() returns as a count', async (status, cause, brokeOff) => {
    const { ask, board, zynq } = await startOnModel(await corpusBoard('zu7ev'), 'fpga-manager');
    const load = () => ask('load', { socket: 'pr_0', module: 'gpio' });
    const requests = () => board.actions.filter((action) => action === `set ${MANAGER}/firmware`).length;
    const before = requests();
    zynq.manager.firmwareStatus = status;
    await expect(load()).rejects.toThrow(cause);
    expect([board.sins, requests()]).toEqual([[], before + 1]);
    zynq.manager.firmwareStatus = 0;
    if (brokeOff) await expect(load()).rejects.toThrow('broke off');
    else expect((await load()).module).toBe('gpio');
  });

  it('reads the status that ZynqMP gives', async () => {
    const { ask, simulator } = await startOnModel(await corpusBoard('zu7ev'), 'fpga-manager');
    simulator.icap.inject({ kind: 'bit-flip', after: 117_500, bit: 0 });
    await expect(ask('load', { socket: 'pr_0', module: 'gpio' })).rejects.toThrow('CRC error');
  });
});

describeWith(['strace', 'npm:koffi'], 'the real write()', () => {
  it.each([0x1a04, 4])('may return %d without a crash or a second request', async (count) => {
    const root = scratch();
    const folder = join(root, MANAGER);
    const files = { name: 'Xilinx ZynqMP FPGA Manager', state: 'operating', flags: '0', firmware: '' };
    for (const path of [folder, join(root, 'proc/sys/kernel/random')]) mkdirSync(path, { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    writeFileSync(join(root, 'proc/sys/kernel/random/boot_id'), 'a');
    const { file } = await exampleBoard((board) => Object.assign(board, { port: {} }));
    const trace = join(root, 'trace');
    const { status, stderr } = await execute('strace', [
      ...['-f', '-o', trace, '-P', join(folder, 'firmware'), '-e', 'trace=write', '-e', `inject=write:retval=${count}`],
      ...['timeout', '60', process.execPath, RECONFD, 'run', '--board', file, '--root', root],
      ...['--broker-port', '0', '--state-dir', join(root, 'state')],
    ]);
    expect([status, readFileSync(trace, 'utf8').match(/INJECTED/g).length]).toEqual([1, 1]);
    expect(stderr).toContain(`status 0x${count.toString(16)}`);
  });
});
