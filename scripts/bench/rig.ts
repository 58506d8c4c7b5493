// The processes and files that the benchmarks run on.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { startBroker } from '../../src/api/embedded-broker.js';
import { writeExample } from '../../src/example/example-board.js';

export const CORPUS = resolve(process.env.RECONFD_CORPUS ?? '../shared/corpus');
export const RECONFD = resolve('dist/reconfd.js');
const MOSQUITTO = ['/usr/sbin/mosquitto', '/usr/local/sbin/mosquitto'].find(existsSync);

export class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), 'reconfd-bench-'));
  private readonly cleanups: (() => unknown)[] = [];

  defer(cleanup: () => unknown): void {
    this.cleanups.push(cleanup);
  }

  /** Starts a program, and waits until it has said `ready` on standard error. */
  async start(program: string, args: string[], ready: string): Promise<ChildProcess> {
    const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
    const exited = once(child, 'exit');
    this.defer(() => child.kill() && exited);
    let log = '';
    await new Promise((resolveReady, reject) => {
      child.stderr.on('data', (data) => {
        log = log.slice(-2000) + data;
        if (log.includes(ready)) resolveReady(undefined);
      });
      exited.then(() => reject(new Error(`${program} ended: ${log}`)));
    });
    return child;
  }

  async broker(): Promise<URL> {
    const embedded = await startBroker(0);
    if (!MOSQUITTO) {
      console.log('  Mosquitto is not installed, so the broker is aedes.');
      this.defer(embedded.close);
      return embedded.url;
    }
    await embedded.close();
    const config = join(this.folder, 'mosquitto.conf');
    writeFileSync(config, `listener ${embedded.url.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n`);
    await this.start(MOSQUITTO, ['-c', config], 'running');
    return embedded.url;
  }

  async board(design = 'z020-six-sockets'): Promise<string> {
    if (!existsSync(CORPUS)) {
      console.log('  The corpus is not here, so the board is the example.');
      return writeExample(this.folder);
    }
    const file = join(this.folder, `${design}.yaml`);
    execFileSync(process.execPath, [RECONFD, 'init', join(CORPUS, design), '--out', file]);
    return file;
  }

  daemon(board: string, broker: URL, ...args: string[]): Promise<ChildProcess> {
    return this.start(
      process.execPath,
      [RECONFD, 'run', '--board', board, '--sim', '--broker', broker.href, ...args],
      '"online"',
    );
  }

  async close(): Promise<void> {
    for (const cleanup of this.cleanups.reverse()) await cleanup();
    rmSync(this.folder, { recursive: true });
  }
}
