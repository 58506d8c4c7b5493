// The real C agent, compiled and joined to the daemon by two ptys, with this process as the wire between them.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { HWICAP } from '../models/zynq-model.js';
import { scratch } from './files.js';
import { background } from './processes.js';

const source = (name) => join('drivers/agent', name);

export function compileAgent(folder, bus = 'test/models/agent-bus.c', ...flags) {
  const program = join(folder, 'agent');
  const strict = [
    '-std=c99',
    '-O1',
    '-Wall',
    '-Wextra',
    '-Wpedantic',
    '-Werror',
    '-fsanitize=undefined',
    '-fno-sanitize-recover',
  ];
  const sources = ['agent.c', 'hwicap.c', 'linux-icap.c', 'linux-main.c'].map(source);
  execFileSync('cc', [...strict, ...flags, '-Idrivers/agent', '-o', program, ...sources, bus]);
  return program;
}

/** A pty at `path`, whose other end is the returned process's standard input and output. */
export async function pty(path, ...options) {
  const socat = background('socat', [['pty', `link=${path}`, 'raw', 'echo=0', ...options].join(), '-']);
  socat.child.stdin.on('error', () => {});
  await expect.poll(() => existsSync(path)).toBe(true);
  return socat;
}

/** Calls `handle` with each run of whole records that a stream delivers. */
export function onRecords(stream, recordBytes, handle) {
  let rest = Buffer.alloc(0);
  stream.on('error', () => {});
  stream.on('data', (chunk) => {
    const data = Buffer.concat([rest, chunk]);
    const whole = data.length - (data.length % recordBytes);
    rest = data.subarray(whole);
    handle(new Uint32Array(Uint8Array.from(data.subarray(0, whole)).buffer));
  });
}

export async function serialRig(board, { args = ['--hwicap', `${HWICAP}`], build = [] } = {}) {
  const folder = scratch();
  const [device, tty] = [join(folder, 'host'), join(folder, 'board')];
  const far = await pty(tty);
  const agent = background(compileAgent(folder, ...build), [tty, ...args], {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  });
  const bus = agent.child.stdio[3];
  onRecords(bus, 12, (words) => {
    for (let at = 0; at < words.length; at += 3) {
      if (words[at]) board.busWrite(words[at + 1], words[at + 2]);
      else bus.write(Buffer.from(Uint32Array.of(board.busRead(words[at + 1])).buffer));
    }
  });
  await expect.poll(() => agent.log).toContain('serving');
  let near;
  const rig = {
    device,
    agent,
    /** What the line does to a chunk on its way to the board, or back. */
    noise: (chunk, _toBoard) => chunk,
    unplug: () => near.stop(),
    async plugIn() {
      near = await pty(device);
      near.child.stdout.on('data', (chunk) => far.child.stdin.write(rig.noise(chunk, true)));
    },
  };
  far.child.stdout.on('data', (chunk) => near.child.stdin.write(rig.noise(chunk, false)));
  await rig.plugIn();
  return rig;
}
