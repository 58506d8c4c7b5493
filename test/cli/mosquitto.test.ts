import { expect, it } from 'vitest';
import { corpusBoard, exampleBoard } from '../support/files.js';
import { describeWith, expected } from '../support/needs.js';
import { listen } from '../support/node.js';
import { daemonProcess, execute, freePort, mosquitto } from '../support/processes.js';

let sent = 0;
async function ask(port, operation, args) {
  const topics = ['-t', `reconfd/pynq/request/rr/${operation}`, '-e', 'reconfd/pynq/response/rr'];
  const message = JSON.stringify({ id: `${++sent}`, ...args });
  const { stdout } = await execute('mosquitto_rr', [
    '-h',
    '127.0.0.1',
    '-p',
    `${port}`,
    '-W',
    '60',
    ...topics,
    '-m',
    message,
  ]);
  expect(JSON.parse(stdout)).toMatchObject({ id: `${sent}`, ok: true });
  return JSON.parse(stdout).result;
}

describeWith(['corpus', 'mosquitto', 'mosquitto_rr'], 'a PYNQ design through Mosquitto', () => {
  it('loads all 18 images, each leaving the other sockets unchanged', async () => {
    const port = await freePort();
    await mosquitto(port);
    await daemonProcess(
      '--board',
      await corpusBoard('z020-six-sockets'),
      '--sim',
      '--node',
      'pynq',
      '--broker',
      `mqtt://127.0.0.1:${port}`,
    );
    const sockets = Object.keys((await ask(port, 'status')).sockets);
    const readAll = async () => {
      const hashes = {};
      for (const socket of sockets) hashes[socket] = (await ask(port, 'readback', { socket })).logicSha256;
      return hashes;
    };
    const hashes = await readAll();
    for (const module of ['gpio', 'led_pattern', 'uart']) {
      for (const socket of sockets) {
        await ask(port, 'load', { socket, module });
        hashes[socket] = expected()[`z020-six-sockets/partial/${socket}_${module}.bit`].logicSha256;
        expect(await readAll()).toEqual(hashes);
      }
    }
    expect([sockets.length, (await ask(port, 'sim.stats')).violations]).toEqual([6, []]);
  });
});

describeWith(['mosquitto', 'mosquitto_rr'], 'a broker that comes and goes', () => {
  it('is rejoined with the retained state, and gets the last will', async () => {
    const port = await freePort();
    const broker = await mosquitto(port);
    const daemon = await daemonProcess(
      '--board',
      (await exampleBoard()).file,
      '--node',
      'pynq',
      '--broker',
      `mqtt://me:hunter2@127.0.0.1:${port}`,
    );
    await ask(port, 'load', { socket: 'small', module: 'lfsr' });
    await broker.stop('SIGKILL');
    await mosquitto(port);
    const { seen } = await listen(`mqtt://127.0.0.1:${port}`);
    await expect.poll(() => seen('reconfd/pynq/online')).toEqual([true]);
    expect(seen('reconfd/pynq/socket/small')).toMatchObject([{ module: 'lfsr' }]);
    await ask(port, 'unload', { socket: 'small' });
    await daemon.stop('SIGKILL');
    await expect.poll(() => seen('reconfd/pynq/online')).toEqual([true, false]);
    expect(daemon.log).not.toContain('hunter2');
  });
});
