// Commands whose output has nowhere to go, or that are told to stop.
import { once } from 'node:events';
import { readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/api/client.js';
import { exampleBoard, scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { startDaemonOn } from '../support/node.js';
import { background, daemonProcess, execute, freePort, RECONFD } from '../support/processes.js';

/** Arguments for bash. The script has the command as "$@". */
const shell = (script, ...args) => ['-c', script, 'bash', process.execPath, RECONFD, ...args];
/** A file then takes 1 KiB and no more, so one write is cut short and the next fails, as on a disk that fills. */
const ONE_KIB = 'ulimit -f 1';

async function daemonWith(script) {
  const port = await freePort();
  const args = ['run', '--board', (await exampleBoard()).file, '--broker-port', `${port}`];
  const daemon = background('bash', shell(script, ...args));
  let client;
  await expect.poll(async () => (client = await Client.connect(new URL(`mqtt://127.0.0.1:${port}`)))).toBeDefined();
  onTestFinished(() => client.close());
  return { daemon, load: () => client.request('load', { socket: 'small', module: 'lfsr' }) };
}

it('starts, serves and stops with its log on a full disk', async () => {
  const { daemon, load } = await daemonWith('exec "$@" 2> /dev/full');
  expect([(await load()).verified, await daemon.stop()]).toEqual(['readback', [0, null]]);
});

it("outlives its log's disk filling, and says what it lost once there is room", async () => {
  const log = join(scratch(), 'log');
  const { load } = await daemonWith(`${ONE_KIB}; exec "$@" 2>> ${log}`);
  for (let loads = 0; loads < 8; loads++) await load();
  expect(statSync(log).size).toBe(1024);
  truncateSync(log);
  await load();
  expect(readFileSync(log, 'utf8')).toMatch(/^\n?\{"level":40.*"\d+ lines of this log were lost \(EFBIG.*\n.*"load"/);
});

it.each([
  [['simulate', '--generate', 'fap', '--placer', 'bottom-left', '--json']],
  [['parts']],
  [['--help']],
  [['load', '--help']],
])('fails %j with the cause if its output goes to a full disk', async (args) => {
  expect(await execute('bash', shell('"$@" > /dev/full', ...args))).toMatchObject({
    status: 1,
    stderr: 'The output cannot be written: the disk is full.\n',
  });
});

it.each([[['schema', 'board']], [['--help']]])('fails %j if there is room for only part of it', async (args) => {
  expect(await execute('bash', shell(`${ONE_KIB}; "$@" > ${join(scratch(), 'out')}`, ...args))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('The output cannot be written: EFBIG'),
  });
});

it('takes no offence at a reader that leaves', async () => {
  const script = 'set -o pipefail; "$@" | true';
  expect(await execute('bash', shell(script, 'schema', 'asyncapi'))).toMatchObject({ status: 0, stderr: '' });
});

it('ends a watch that cannot write', async () => {
  const { daemon } = await startDaemonOn((await exampleBoard()).file);
  expect(await execute('bash', shell('"$@" > /dev/full', 'watch', '--broker', daemon.broker.href))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('the disk is full'),
  });
});

describeWith(['npm:koffi'], 'a watch on a quiet board', () => {
  it('ends when its reader has left', async () => {
    const { daemon } = await startDaemonOn((await exampleBoard()).file);
    // Three lines are all that it has to say, so no write fails.
    const script = 'set -o pipefail; "$@" | head -3';
    const { status, stdout } = await execute('bash', shell(script, 'watch', '--broker', daemon.broker.href));
    expect([status, stdout]).toEqual([0, expect.stringContaining('is online')]);
  });
});

it('logs nothing after "stopping" at a clean stop', async () => {
  const { file } = await exampleBoard();
  for (let stops = 0; stops < 3; stops++) {
    const daemon = await daemonProcess('--board', file, '--broker-port', '0');
    await Promise.all([once(daemon.child, 'close'), daemon.stop()]);
    expect(daemon.log).toMatch(/"msg":"stopping"}\n$/);
  }
});

it.each([
  ['its first load', ({ sockets }) => sockets.small.state === 'loading'],
  ['its task is paused', ({ tasks }) => Object.values(tasks).some(({ state }) => state === 'paused')],
])('clears up after a self-test that is interrupted at %s, and says so', async (_, isTime) => {
  const { daemon, client } = await startDaemonOn((await exampleBoard()).file, { simSpeed: 0.5 });
  const test = background(process.execPath, [RECONFD, 'self-test', 'small', 'counter', '--broker', daemon.broker.href]);
  await expect.poll(async () => isTime(await client.request('status'))).toBe(true);
  expect(await test.stop('SIGINT')).toEqual([130, null]);
  await expect.poll(() => test.log).toContain('The self-test was interrupted');
  const { sockets, tasks } = await client.request('status');
  expect([sockets.small.module, Object.values(tasks).filter(({ state }) => state !== 'cancelled')]).toEqual([null, []]);
});
