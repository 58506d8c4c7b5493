// The first release, built from the repository's history, and daemons that outlive a test.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { Client } from '../../src/api/client.js';

export const RELEASE = '66f43ff';

/** Resolves to the path of its command. It is under node_modules, so that it finds today's packages. */
export async function buildRelease() {
  const folder = resolve(`node_modules/.cache/reconfd-${RELEASE}`);
  const command = join(folder, 'dist/reconfd.js');
  if (existsSync(command)) return command;
  mkdirSync('node_modules/.cache', { recursive: true });
  // A build that is cut short must not be taken for a whole one.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const archive = join(draft, 'release.tar');
    execFileSync('git', ['archive', '--output', archive, RELEASE, 'src', 'boards', 'scripts', 'package.json']);
    execFileSync('tar', ['-xf', archive, '-C', draft]);
    const { bundleOptions } = await import(pathToFileURL(join(draft, 'scripts/bundle.mjs')).href);
    const entryPoints = { reconfd: 'src/cli/main.ts' };
    await build({ ...bundleOptions, absWorkingDir: draft, entryPoints, splitting: true, outdir: 'dist' });
    if (!existsSync(command)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return command;
}

/** Runs `command` as a node, until `stop`. Fails with the daemon's log if that ends before it is online. */
export async function launch(command, { name, board, broker, stateDir }) {
  const args = ['run', '--board', board, '--node', name, '--broker', broker.href, '--state-dir', stateDir];
  const child = spawn(process.execPath, [command, ...args], { stdio: ['ignore', 'ignore', 'pipe'] });
  const closed = once(child, 'close');
  let log = '';
  await new Promise((online, failed) => {
    child.stderr.on('data', (data) => {
      log += data;
      if (log.includes('"msg":"online"')) online(undefined);
    });
    closed.then(([status]) => failed(new Error(`It ended with status ${status}: ${log}`)));
  });
  const client = await Client.connect(broker, { node: name });
  return {
    name,
    ask: (operation, request = {}) => client.request(operation, request),
    tasks: async () => (await client.request('status')).tasks,
    log: () => log,
    async stop() {
      await client.close();
      child.kill();
      await closed;
    },
  };
}
