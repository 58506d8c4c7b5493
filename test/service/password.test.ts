import { once } from 'node:events';
import { chmodSync, chownSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import mqtt from 'mqtt';
import { expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../src/index.js';
import { exampleBoard, scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { background, daemonProcess, execute, freePort, RECONFD } from '../support/processes.js';

const SECRET = 'the-secret';
const NOBODY = 65534;
const [, VARIABLE] = /^Environment=(\w+)=\/etc\/reconfd\/password$/m.exec(
  readFileSync('systemd/reconfd.service', 'utf8'),
);

function passwordFile() {
  const folder = scratch();
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'password'), `${SECRET}\n`, { mode: 0o640 });
  return join(folder, 'password');
}

const envOf = (file) => ({ ...process.env, [VARIABLE]: file });
const status = (file, url, ...args) =>
  execute(process.execPath, [RECONFD, 'status', '--broker', url, ...args], { env: envOf(file) });

/** The daemon as the unit starts it. */
async function launch(file, ...args) {
  const run = [RECONFD, 'run', '--board', (await exampleBoard()).file, ...args];
  return background(process.execPath, run, { env: envOf(file) });
}

async function service(file, ...args) {
  const port = await freePort();
  const daemon = await launch(file, '--broker-port', `${port}`, ...args);
  await expect.poll(() => daemon.log).toContain('"msg":"online"');
  expect(daemon.log).toContain(`"broker":"mqtt://127.0.0.1:${port}"`);
  return { daemon, port, url: `mqtt://127.0.0.1:${port}` };
}

/** A broker that refuses everyone, and keeps what they sent. */
async function stranger(host = '127.0.0.1', port = 0) {
  const heard = [];
  const server = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .once('data', (data) => {
        heard.push(data.toString());
        socket.end(Buffer.from([0x20, 2, 0, 5]));
      }),
  );
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => void server.close());
  return { heard, url: `mqtt://${host}:${server.address().port}` };
}

it("asks for the service's password, which commands and programs find by themselves", async () => {
  const file = passwordFile();
  const { daemon, url, port } = await service(file);
  for (const credentials of [{}, { username: 'reconfd', password: 'guess' }])
    await expect(mqtt.connectAsync(url, { ...credentials, reconnectPeriod: 0 })).rejects.toThrow('Not authorized');
  for (const broker of [url, `localhost:${port}`]) expect(await status(file, broker)).toMatchObject({ status: 0 });

  vi.stubEnv(VARIABLE, file);
  onTestFinished(() => void vi.unstubAllEnvs());
  const board = await connect(url);
  onTestFinished(() => board.close());
  expect((await board.request('load', { socket: 'small', module: 'lfsr' })).verified).toBe('readback');
  expect(daemon.log).not.toMatch(new RegExp(`${SECRET}|no password`));

  expect((await status(file, url, '--username', 'me')).stderr).toContain('refused this user');
  writeFileSync(file, 'changed');
  expect((await status(file, url)).stderr).toContain('restart the service');
});

it('stays open without that file, and warns of it', async () => {
  const absent = join(scratch(), 'password');
  const { daemon, url } = await service(absent);
  expect(await status(absent, url)).toMatchObject({ status: 0 });
  expect(daemon.log).toMatch(/"level":40.*has no password, so any user of this machine can load logic/);
});

it('does not start, rather than start open, if the file is empty', async () => {
  const file = passwordFile();
  writeFileSync(file, '');
  const daemon = await launch(file, '--broker-port', '0');
  expect(await daemon.exited).toEqual([1, null]);
  await expect.poll(() => daemon.log).toContain('must hold one line');
});

it("lets the owner's own user and password take its place", async () => {
  const [file, own] = [passwordFile(), join(scratch(), 'own')];
  writeFileSync(own, 'my own');
  const user = ['--username', 'me', '--password-file', own];
  const { url } = await service(file, ...user);
  expect([(await status(file, url, ...user)).status, (await status(file, url)).status]).toEqual([0, 1]);
});

it("leaves a user's own simulated daemon open to that user", async () => {
  const port = await freePort();
  await daemonProcess('--board', (await exampleBoard()).file, '--sim', '--broker-port', `${port}`);
  expect(await status(passwordFile(), `127.0.0.1:${port}`)).toMatchObject({ status: 0 });
});

it('never shows it to an external broker that the service is pointed at', async () => {
  const { heard, url } = await stranger();
  await launch(passwordFile(), '--broker', url);
  await expect.poll(() => heard.length).toBeGreaterThan(1);
  expect(heard.join()).not.toContain(SECRET);
});

it("never shows it to another address, even on the service's port", async () => {
  const file = passwordFile();
  const { heard, url } = await stranger('127.0.0.2', (await service(file)).port);
  expect((await status(file, url)).stderr).toContain('refused this user');
  expect(heard).toEqual([expect.not.stringContaining(SECRET)]);
});

describeWith(['root'], 'among several users', () => {
  it("a command never shows it to a broker that is not the service's user's", async () => {
    const [file, { heard, url }] = [passwordFile(), await stranger()];
    chownSync(file, 0, NOBODY);
    expect((await status(file, url)).stderr).toMatch(/refused this user.*--username reconfd --password-file/);
    expect(heard).toEqual([expect.not.stringContaining(SECRET)]);
  });

  it('a member of the group gets in, and anyone else is told how to join', async () => {
    const file = passwordFile();
    const { url } = await service(file);
    // The checkout may be closed to other users.
    const cwd = join(file, '..');
    for (const name of ['dist', 'package.json']) cpSync(name, join(cwd, name), { recursive: true });
    const statusAs = (gid) =>
      execute(process.execPath, ['dist/reconfd.js', 'status', '--broker', url], {
        cwd,
        env: envOf(file),
        uid: NOBODY,
        gid,
      });
    expect(await statusAs(process.getgid())).toMatchObject({ status: 0 });
    expect(await statusAs(NOBODY)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/password, which this user may not read.*usermod -aG reconfd/),
    });
  });
});
