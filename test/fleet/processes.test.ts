import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import mqtt from 'mqtt';
import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/api/client.js';
import { requireAuthentication } from '../../src/api/embedded-broker.js';
import { startDaemon } from '../../src/cli/daemon/daemon.js';
import { decodeMessage, encodeMessage } from '../../src/fleet/messages.js';
import { command } from '../support/command.js';
import { corpusBoard, exampleBoard, scratch } from '../support/files.js';
import { knows } from '../support/fleet.js';
import { describeWith, findProgram } from '../support/needs.js';
import { listen, log } from '../support/node.js';
import { background, daemonProcess, execute, freePort, mosquitto } from '../support/processes.js';

async function askOnce(url, node, operation, args, options = {}) {
  const client = await Client.connect(new URL(url), { node, ...options });
  return client.request(operation, args).finally(() => client.close());
}

describeWith(['corpus', 'mosquitto'], 'two daemons and Mosquitto', () => {
  /** Those in `apart` are processes of their own. Any other node, and one that is started again, runs in the test's. */
  async function setUp(apart) {
    const [board, port] = [await corpusBoard('z020-six-sockets'), await freePort()];
    const url = `mqtt://127.0.0.1:${port}`;
    const folders = { a: scratch(), b: scratch() };
    const daemons = [];
    const start = async (node) => {
      if (node === 'broker') return mosquitto(port);
      const options = { board, node, sim: true, simSpeed: 4, broker: new URL(url), stateDir: folders[node], log };
      const daemon = await startDaemon(options);
      daemons.push(daemon);
      return daemon.online;
    };
    const spawn = (node) =>
      daemonProcess(
        ...['--board', board, '--sim', '--sim-speed', '4'],
        ...['--node', node, '--broker', url, '--state-dir', folders[node]],
      );
    const running = { broker: await start('broker') };
    onTestFinished(() => Promise.all(daemons.map((daemon) => daemon.close())));
    [running.a, running.b] = await Promise.all(['a', 'b'].map((node) => (apart.includes(node) ? spawn : start)(node)));
    const ask = (node, operation, args) => askOnce(url, node, operation, args);
    await knows((operation) => ask('a', operation), ['a', 'b']);
    const { task } = await ask('a', 'submit', { module: 'uart', prefer: 'pr_3' });
    return { url, start, running, ask, task, state: await ask('a', 'sim.scramble', { socket: 'pr_3', seed: 9 }) };
  }

  it('moves a task with its state, bit for bit', async () => {
    const { url, ask, task, state } = await setUp(['a', 'b']);
    const { stdout } = await command('migrate', task, '--node', 'b', '--broker', url, '--json');
    expect(JSON.parse(stdout)).toMatchObject({ node: 'b', socket: 'pr_3', state: 'running' });
    expect(await ask('b', 'sim.state', { socket: 'pr_3' })).toEqual(state);
    expect((await ask('a', 'status')).sockets.pr_3.state).toBe('empty');
    await expect(ask('b', 'migrate', { task, node: 'a', socket: 'pr_1' })).rejects.toThrow('very same image');
  });

  const cases = ['a', 'b', 'broker'].flatMap((victim) => ['offer', 'stored', 'commit'].map((step) => [victim, step]));
  it.each(cases)('has one owner after kill -9 of %s at the %s', { timeout: 90_000 }, async (victim, step) => {
    const { url, start, running, ask, task, state } = await setUp([victim]);
    const { raw } = await listen(url);
    raw.on('error', () => {});
    raw.on('message', (topic, payload) => {
      if (topic.includes('/peer/') && decodeMessage(payload).message.type === step)
        running[victim].child.kill('SIGKILL');
    });
    const moving = ask('a', 'migrate', { task, node: 'b' }).catch(() => {});
    await Promise.all([running[victim].exited, moving]);
    await start(victim);
    const copies = async () =>
      (
        await Promise.all(['a', 'b'].map(async (node) => ({ node, ...(await ask(node, 'status')).tasks[task] })))
      ).filter((it) => it.state);
    // A simulated FPGA dies with its daemon, so a task that had just started there is lost, with its context.
    await expect
      .poll(copies, { timeout: 30_000 })
      .toMatchObject([{ state: expect.stringMatching(/^(running|lost)$/) }]);
    const { node, socket } = await ask((await copies())[0].node, 'resume', { task });
    expect(await ask(node, 'sim.state', { socket })).toEqual(state);
  });
});

/** An authority, and a certificate from it for the broker and for each name. */
async function certify(folder, names) {
  const openssl = async (...args) => expect((await execute('openssl', args, { cwd: folder })).status).toBe(0);
  const issue = (name, ...more) =>
    openssl(
      'req',
      '-x509',
      '-nodes',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-subj',
      `/CN=${name}`,
      '-keyout',
      `${name}.key`,
      '-out',
      `${name}.crt`,
      ...more,
    );
  await issue('ca');
  for (const name of ['broker', ...names])
    await issue(
      name,
      '-CA',
      'ca.crt',
      '-CAkey',
      'ca.key',
      '-addext',
      'subjectAltName=IP:127.0.0.1',
      '-addext',
      'basicConstraints=CA:FALSE',
    );
}

describeWith(['mosquitto', 'mosquitto_passwd', 'openssl'], 'the shipped Mosquitto configuration', () => {
  const USERS = ['viewer', 'operator', 'board-a', 'board-b'];

  it.each(['passwords', 'certificates'])('keeps each role in its place, with %s', { timeout: 60_000 }, async (kind) => {
    const [folder, port, { file }] = [scratch(), await freePort(), await exampleBoard()];
    const path = (name) => join(folder, name);
    await certify(folder, USERS);
    writeFileSync(path('passwords'), USERS.map((user) => `${user}:secret of ${user}\n`).join(''), { mode: 0o600 });
    await execute(findProgram('mosquitto_passwd'), ['-U', path('passwords')]);
    for (const user of USERS) writeFileSync(path(`${user}.pw`), `\ufeffsecret of ${user}\r\n`, 'utf16le');
    writeFileSync(path('reconfd.acl'), readFileSync('mosquitto/reconfd.acl'));
    chmodSync(path('reconfd.acl'), 0o600);
    const shipped = readFileSync('mosquitto/reconfd.conf', 'utf8')
      .replaceAll('/etc/mosquitto/reconfd', folder)
      .replace('8883', `${port} 127.0.0.1`);
    const config = kind === 'passwords' ? shipped : shipped.replace(/^password_file.*/m, '').replace(/^#(?=\w)/gm, '');
    writeFileSync(path('mosquitto.conf'), `user ${userInfo().username}\n${config}`);
    const broker = background(findProgram('mosquitto'), ['-c', path('mosquitto.conf')]);
    await expect.poll(() => broker.log).toContain('running');

    const url = `mqtts://127.0.0.1:${port}`;
    const as = (user) => [
      ...['--broker', url, '--ca', path('ca.crt')],
      ...(kind === 'passwords'
        ? ['--username', user, '--password-file', path(`${user}.pw`)]
        : ['--cert', path(`${user}.crt`), '--key', path(`${user}.key`)]),
    ];
    const json = async (user, ...args) => JSON.parse((await command(...args, ...as(user), '--json')).stdout);
    const daemons = await Promise.all(
      USERS.slice(2).map((node) => daemonProcess('--board', file, '--node', node, '--log-level', 'debug', ...as(node))),
    );
    const { task } = await json('operator', 'submit', 'lfsr', '--node', 'board-a');
    expect(await json('operator', 'migrate', task, '--node', 'board-b')).toMatchObject({
      node: 'board-b',
      state: 'running',
    });

    for (const client of ['viewer', 'operator']) {
      const denied = await json(
        'viewer',
        'load',
        'small',
        'counter',
        '--node',
        'board-a',
        '--client',
        client,
        '--timeout',
        '0.25',
      );
      expect(denied.error.message).toContain('access list');
    }
    const cancel = encodeMessage({ type: 'ask', id: 'x', operation: 'cancel', args: { task }, hops: 0 });
    const publishAs = async (user, from) => {
      const pem = (name) => readFileSync(path(name));
      const credentials =
        kind === 'passwords'
          ? { username: user, password: `secret of ${user}` }
          : { cert: pem(`${user}.crt`), key: pem(`${user}.key`) };
      const raw = await mqtt.connectAsync(url, { ca: pem('ca.crt'), ...credentials, reconnectPeriod: 0 });
      await raw.publishAsync(`reconfd/${from}/online`, 'true', { qos: 1, retain: true });
      await raw.publishAsync(`reconfd/${from}/peer/board-b`, cancel, { qos: 1 });
      await raw.endAsync();
    };
    for (const user of ['viewer', 'operator']) for (const from of [user, 'board-a']) await publishAs(user, from);
    await publishAs('board-a', 'board-c');
    const { nodes, tasks } = await json('viewer', 'fleet');
    expect([Object.keys(nodes), nodes['board-a'].sockets.small.module, tasks]).toMatchObject([
      USERS.slice(2),
      null,
      [{ state: 'running' }],
    ]);
    // The same message from a true peer does its work.
    await publishAs('board-a', 'board-a');
    await expect.poll(async () => (await json('viewer', 'fleet')).tasks[0].state).toBe('cancelled');

    expect((await command('fleet', '--broker', url)).stderr).toContain('TLS with the broker');
    expect((await command('fleet', '--broker', url, '--ca', path('ca.crt'))).status).toBe(1);
    expect(daemons.map((daemon) => daemon.log).join()).not.toMatch(/secret|PRIVATE/);
  });

  it.each(['a password', 'a certificate'])('has an embedded broker that can demand %s', async (kind) => {
    const [folder, port, { file }] = [scratch(), await freePort(), await exampleBoard()];
    const path = (name) => join(folder, name);
    await certify(folder, ['user']);
    for (const name of ['right', 'wrong']) writeFileSync(path(name), `${name}\n`);
    const [ca, password] = [['--ca', path('ca.crt')], (name) => ['--username', 'u', '--password-file', path(name)]];
    const pair = (name) => ['--cert', path(`${name}.crt`), '--key', path(`${name}.key`)];
    const [demand, good, bad] =
      kind === 'a password' ? [password('right'), password('right'), password('wrong')] : [ca, pair('user'), []];
    await daemonProcess(
      '--board',
      file,
      '--broker-host',
      '127.0.0.1',
      '--broker-port',
      `${port}`,
      ...pair('broker'),
      ...demand,
    );
    const status = async (...args) =>
      (await command('status', '--broker', `mqtts://127.0.0.1:${port}`, ...ca, ...args)).status;
    expect([await status(...good), await status(...bad), await status()]).toEqual([0, 1, 1]);
  });
});

it('lets the embedded broker leave loopback only with authentication', () => {
  for (const host of ['0.0.0.0', '::', '', '127.example.org']) {
    for (const credentials of [{}, { username: 'u' }, { cert: 'c', key: 'k' }])
      expect(() => requireAuthentication(host, credentials)).toThrow(/password-file/);
    expect(() => requireAuthentication(host, { username: 'u', password: 'p' })).not.toThrow();
  }
});
