import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a program on the host, and returns what it printed. If it fails, the error has its error output. */
export function run(program: string, args: string[], cwd = '.') {
  // Debian keeps mke2fs and debugfs off an ordinary user's path.
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  return promisify(execFile)(program, args, { cwd, env, maxBuffer: 64 << 20 });
}

export const compileOverlay = (source: string, output: string) =>
  run('dtc', ['-q', '-@', '-I', 'dts', '-O', 'dtb', '-o', output, source]);
