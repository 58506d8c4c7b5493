import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/api/client.js';
import { readBoard } from '../../src/board/board.js';
import { editBoard, exampleBoard, scratch } from '../support/files.js';
import { describeWith } from '../support/needs.js';
import { background, daemonProcess, execute, freePort, RECONFD } from '../support/processes.js';

async function running(...args) {
  const [board, port] = [await exampleBoard(), await freePort()];
  const daemon = await daemonProcess('--board', board.file, '--broker-port', `${port}`, ...args);
  const client = await Client.connect(new URL(`mqtt://127.0.0.1:${port}`));
  onTestFinished(() => client.close());
  return { ...board, daemon, client, small: async () => (await client.request('status')).sockets.small };
}

it('lets a transfer finish on SIGTERM, and answers it', async () => {
  const { daemon, client, small } = await running('--sim-speed', '1');
  const loading = client.request('load', { socket: 'small', module: 'lfsr' });
  await expect.poll(async () => (await small()).state).toBe('loading');
  const exit = daemon.stop();
  expect([(await loading).verified, await exit]).toEqual(['readback', [0, null]]);
});

it('takes up new modules on SIGHUP, and keeps the old ones if the file has a fault', async () => {
  const { daemon, client, file, small } = await running();
  const reload = async (edit, outcome) => {
    editBoard(file, edit);
    daemon.child.kill('SIGHUP');
    await expect.poll(() => daemon.log).toMatch(outcome);
  };
  await client.request('load', { socket: 'small', module: 'lfsr' });
  await reload(
    (board) => Object.assign(board, { modules: { first: board.modules.counter, ...board.modules } }),
    /"reloaded"/,
  );
  expect(await small()).toMatchObject({ module: 'lfsr', status: 0x207 });
  await reload((board) => delete board.modules.lfsr, /not reloaded: Module lfsr is in use/);
  await reload((board) => Object.assign(board.sockets, { more: {} }), /not reloaded: .*need a restart/);
  await reload((board) => Object.assign(board, { version: 7 }), /not reloaded: .*version/);
  expect((await client.request('load', { socket: 'small', module: 'first' })).status).toBe(0x007);
});

it.each(readdirSync('boards').filter((name) => name.endsWith('.yaml')))(
  'boards/%s is a valid board file',
  async (name) => {
    expect((await readBoard(join('boards', name))).faults).toEqual([]);
  },
);

describeWith(['socat'], 'under systemd', () => {
  it('says when it is ready, alive and stopping', async () => {
    const path = join(scratch(), 'notify');
    const systemd = background('socat', ['-u', `UNIX-RECV:${path}`, 'STDERR']);
    await expect.poll(() => existsSync(path)).toBe(true);
    const env = { ...process.env, NOTIFY_SOCKET: path, WATCHDOG_USEC: '90000', WATCHDOG_PID: undefined };
    const daemon = background(
      process.execPath,
      [RECONFD, 'run', '--board', (await exampleBoard()).file, '--broker-port', '0'],
      { env },
    );
    await expect.poll(() => systemd.log).toMatch(/^READY=1WATCHDOG=1WATCHDOG=1/);
    await daemon.stop();
    await expect.poll(() => systemd.log).toContain('STOPPING=1');
  });
});

describeWith(['systemd-analyze'], 'the unit', () => {
  it('is valid, with its drop-in', async () => {
    const unit = join(scratch(), 'reconfd.service');
    copyFileSync('systemd/reconfd.service', unit);
    mkdirSync(`${unit}.d`);
    copyFileSync('systemd/privileged.conf', join(`${unit}.d`, 'privileged.conf'));
    expect(await execute('systemd-analyze', ['verify', '--recursive-errors=no', unit])).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
  });
});

describeWith(['systemd-analyze'], "beside the vendors' loaders", () => {
  // Each unit's type, order and target are those in Xilinx/PYNQ's sdbuild/packages and Xilinx/dfx-mgr's src.
  const LOADERS = {
    'jupyter.service': ['basic.target', 'forking', ''],
    'bootpy.service': ['basic.target', 'oneshot', 'Requires=jupyter.service\nAfter=jupyter.service boot.mount'],
    'dfx-mgr.service': ['multi-user.target', 'notify', ''],
    'dfx-mgr-fw-load.service': ['multi-user.target', 'simple', 'After=dfx-mgr.service'],
  };

  it('the unit comes after them with no cycle, and has its own name in the journal', async () => {
    const folder = scratch();
    const enable = (name, target) => {
      mkdirSync(join(folder, `${target}.wants`), { recursive: true });
      symlinkSync(join(folder, name), join(folder, `${target}.wants`, name));
    };
    for (const [name, [target, type, order]] of Object.entries(LOADERS)) {
      writeFileSync(join(folder, name), `[Unit]\n${order}\n[Service]\nType=${type}\nExecStart=/bin/true\n`);
      enable(name, target);
    }
    copyFileSync('systemd/reconfd.service', join(folder, 'reconfd.service'));
    enable('reconfd.service', 'multi-user.target');
    const verify = (unit, env) =>
      execute('systemd-analyze', ['verify', '--man=no', unit], {
        env: { ...process.env, SYSTEMD_UNIT_PATH: `${folder}:`, ...env },
        maxBuffer: 2 ** 26,
      });
    expect((await verify('multi-user.target')).stderr).not.toContain('cycle');
    const { stdout } = await verify('reconfd.service', { SYSTEMD_LOG_LEVEL: 'debug' });
    for (const name of ['bootpy', 'dfx-mgr', 'dfx-mgr-fw-load']) expect(stdout).toContain(`After: ${name}.service`);
    expect(readFileSync('systemd/reconfd.service', 'utf8')).toMatch(/^SyslogIdentifier=reconfd$/m);
  });
});

it("waits for Kria's loader to end, where After= waits only for it to begin", async () => {
  const folder = scratch();
  const systemctl = `cd ${folder}; echo "$*" >> asked; [ $(wc -l < asked) -lt 3 ] && echo SubState=running || echo SubState=dead`;
  writeFileSync(join(folder, 'systemctl'), `#!/bin/sh\n${systemctl}\n`, { mode: 0o755 });
  const [, command] = /^ExecStartPre=-\+(.*)/m.exec(readFileSync('systemd/reconfd.service', 'utf8'));
  await execute('sh', ['-c', command], { env: { PATH: `${folder}:${process.env.PATH}` } });
  expect(readFileSync(join(folder, 'asked'), 'utf8')).toBe('show -p SubState dfx-mgr-fw-load.service\n'.repeat(3));
});

describeWith(['dtc'], 'the device-tree fragments', () => {
  it.each(readdirSync('drivers/device-tree'))('%s compiles cleanly', async (name) => {
    const args = ['-@', '-I', 'dts', '-O', 'dtb', '-o', join(scratch(), 'out.dtbo'), join('drivers/device-tree', name)];
    expect(await execute('dtc', args)).toMatchObject({ status: 0, stderr: '' });
  });
});
