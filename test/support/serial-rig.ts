// The real C agent, compiled and joined to the daemon by two ptys, with this process as the wire between them.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { endianness } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { bytesToWords, wordsToBytes } from '../../src/bitstream/formats/container.js';
import { HWICAP } from '../models/zynq-model.js';
import { scratch } from './files.js';
import { background } from './processes.js';

const source = (name) => join('drivers/agent', name);

export const HOST = {
  name: 'this machine',
  needs: ['cc'],
  compiler: ['cc', '-fsanitize=undefined', '-fno-sanitize-recover'],
  emulator: [],
  bigEndian: endianness() === 'BE',
};

/** Like the MicroBlaze and the PowerPC of a Virtex-5, it has 32 bits and is big-endian. */
export const POWERPC = {
  name: 'PowerPC under qemu',
  needs: ['powerpc-linux-gnu-gcc', 'qemu-ppc-static'],
  compiler: ['powerpc-linux-gnu-gcc', '-static', '-fsanitize=undefined', '-fsanitize-undefined-trap-on-error'],
  emulator: ['qemu-ppc-static'],
  bigEndian: true,
};

/** The programs that this worker has compiled, by the compiler's command line. */
const compiled = new Map();

/** Returns the command that runs the agent. */
function compileAgent(machine, folder, bus = 'test/models/agent-bus.c', ...flags) {
  const program = join(folder, 'agent');
  const [compiler, ...options] = machine.compiler;
  const strict = ['-std=c99', '-O1', '-Wall', '-Wextra', '-Wpedantic', '-Werror'];
  const sources = ['agent.c', 'hwicap.c', 'linux-icap.c', 'linux-main.c'].map(source);
  const args = [...options, ...strict, ...flags, '-Idrivers/agent', ...sources, bus];
  const key = [compiler, ...args].join(' ');
  if (compiled.has(key)) {
    writeFileSync(program, compiled.get(key), { mode: 0o755 });
  } else {
    execFileSync(compiler, [...args, '-o', program]);
    compiled.set(key, readFileSync(program));
  }
  return [...machine.emulator, program];
}

const orderOf = (machine) => (machine.bigEndian ? 'file' : 'swapped');

/** Words as they lie in the machine's memory. */
export const bytesOn = (machine, words) => wordsToBytes(Uint32Array.from(words), orderOf(machine));

/** A pty at `path`, whose other end is the returned process's standard input and output. */
export async function pty(path, ...options) {
  const socat = background('socat', [['pty', `link=${path}`, 'raw', 'echo=0', ...options].join(), '-']);
  socat.child.stdin.on('error', () => {});
  await expect.poll(() => existsSync(path)).toBe(true);
  return socat;
}

/** Calls `handle` with the words of each run of whole records that the machine sends. */
export function onRecords(machine, stream, recordBytes, handle) {
  let rest = Buffer.alloc(0);
  stream.on('error', () => {});
  stream.on('data', (chunk) => {
    const data = Buffer.concat([rest, chunk]);
    const whole = data.length - (data.length % recordBytes);
    rest = data.subarray(whole);
    handle(bytesToWords(data.subarray(0, whole), orderOf(machine)));
  });
}

export async function serialRig(board, { args = ['--hwicap', `${HWICAP}`], build = [], machine = HOST } = {}) {
  const folder = scratch();
  const [device, tty] = [join(folder, 'host'), join(folder, 'board')];
  const far = await pty(tty);
  const [program, ...leading] = compileAgent(machine, folder, ...build);
  const agent = background(program, [...leading, tty, ...args], {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  });
  const bus = agent.child.stdio[3];
  onRecords(machine, bus, 12, (words) => {
    for (let at = 0; at < words.length; at += 3) {
      if (words[at]) board.busWrite(words[at + 1], words[at + 2]);
      else bus.write(bytesOn(machine, [board.busRead(words[at + 1])]));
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
