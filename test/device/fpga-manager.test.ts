import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { addConfigfs, MANAGER, OVERLAYS } from '../models/fpga-manager-model.js';
import { corpusBoard, exampleBoard } from '../support/files.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';

const LFSR = { socket: 'small', module: 'lfsr' };
const setUp = async (options) => startOnModel((await exampleBoard()).file, 'fpga-manager', options);

it('sets the flags before every load, and stages each image once under its hash', async () => {
  const { ask, board, zynq } = await setUp();
  const staged = () => board.vol.statSync(`/lib/firmware/${zynq.manager.loaded.at(-1)}`).ino;
  await ask('load', LFSR);
  const first = staged();
  board.put(`${MANAGER}/flags`, 0);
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
  it('reads the status that ZynqMP gives', async () => {
    const { ask, simulator } = await startOnModel(await corpusBoard('zu7ev'), 'fpga-manager');
    simulator.icap.inject({ kind: 'bit-flip', after: 117_500, bit: 0 });
    await expect(ask('load', { socket: 'pr_0', module: 'gpio' })).rejects.toThrow('CRC error');
  });

  it('applies an overlay after coupling, and removes it before decoupling', async () => {
    const [applied, state] = [[], { accept: true }];
    const prepare = ({ board }) => {
      const pins = () => board.simulator.fabric.sockets.get('pr_1');
      addConfigfs(board, (overlay) => applied.push([overlay, pins().decoupled]) && state.accept);
      const { rmdir } = board.system;
      board.system.rmdir = (path) => (pins().decoupled ? board.sins.push('driver unbound too late') : rmdir(path));
    };
    const { ask, board, view } = await startOnModel(await corpusBoard('z020-three-rows'), 'fpga-manager', { prepare });
    for (const module of ['gpio', 'uart']) await ask('load', { socket: 'pr_1', module });
    expect(applied).toEqual(
      ['gpio', 'uart'].map((module) => [corpusFile(`z020-three-rows/dtbo/pr_1_${module}.dtbo`), false]),
    );
    expect(board.vol.readdirSync(OVERLAYS)).toEqual(['reconfd-pr_1']);
    state.accept = false;
    await expect(ask('load', { socket: 'pr_1', module: 'gpio' })).rejects.toThrow(
      'running in pr_1, but without its overlay',
    );
    expect([board.vol.readdirSync(OVERLAYS), board.sins, view('pr_1').state]).toEqual([[], [], 'full']);
  });
});

describeWith(['dtc'], 'an overlay that names a bitstream', () => {
  it('is not let program the FPGA itself', async () => {
    const { file, path } = await exampleBoard((board) =>
      Object.assign(board.modules.lfsr.images.small, { overlay: 'm.dtbo' }),
    );
    const input =
      '/dts-v1/; /plugin/; &fpga_PR0 { firmware-name = "other.bin"; partial-fpga-config; uart { clock = <5>; }; };';
    const compiled = execFileSync('dtc', ['-@', '-O', 'dtb'], { input });
    writeFileSync(path('m.dtbo'), compiled);
    let source;
    const prepare = ({ board }) =>
      addConfigfs(board, (input) => {
        source = execFileSync('dtc', ['-q', '-I', 'dtb', '-O', 'dts'], { input, encoding: 'utf8' });
        return true;
      });
    const { ask } = await startOnModel(file, 'fpga-manager', { prepare });
    await ask('load', LFSR);
    expect([/firmware-name|partial-fpga/.test(source), source.includes('clock = <0x05>')]).toEqual([false, true]);
    writeFileSync(path('m.dtbo'), compiled.subarray(0, 80));
    await expect(ask('load', LFSR)).rejects.toThrow('m.dtbo is a damaged or truncated');
  });
});
