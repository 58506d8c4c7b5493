import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { table } from '../../src/cli/output.js';
import { commandIn } from '../support/command.js';
import { exampleBoard, scratch } from '../support/files.js';
import { CORPUS, describeWith } from '../support/needs.js';
import { startDaemonOn } from '../support/node.js';
import { background, execute, freePort, mosquitto, RECONFD, reconfd } from '../support/processes.js';

const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const commandsOf = (page) =>
  [...readFileSync(page, 'utf8').matchAll(/```sh\n([^`]*)```/g)]
    .flatMap(([, block]) => block.split('\n'))
    .flatMap((line) => /^reconfd ([^#]*)/.exec(line)?.[1].trim() ?? []);

describeWith(['corpus', 'mosquitto'], 'the commands of', () => {
  it.each(['README.md', 'docs/first-board.md'])('%s run as they are written', async (page) => {
    const [cwd, port] = [scratch(), await freePort()];
    await mosquitto(port);
    mkdirSync(join(cwd, 'outputs'));
    for (const name of readdirSync(join(CORPUS, 'z020-six-sockets')))
      symlinkSync(join(CORPUS, 'z020-six-sockets', name), join(cwd, 'outputs', name));
    const options = { cwd, env: { ...process.env, RECONFD_BROKER: `mqtt://127.0.0.1:${port}` } };
    expect(commandsOf(page).length).toBeGreaterThan(2);
    for (const command of commandsOf(page)) {
      // The port in the manual may be taken here.
      const args = [RECONFD, ...command.replace('--http 8080', '--http 0').split(/ +/)];
      const daemon = command.startsWith('run') && background(process.execPath, args, options);
      if (daemon) await expect.poll(() => daemon.log).toContain('"msg":"online"');
      else expect(await execute(process.execPath, args, options), command).toMatchObject({ status: 0 });
    }
  });
});

describeWith(['corpus'], 'what the manual shows a command printing', () => {
  const shown = PAGES.flatMap((page) => [
    ...readFileSync(page, 'utf8').matchAll(/```console\n\$ reconfd (.*)\n([^`]*)```/g),
  ]);
  it.each(shown.map(([, command, output]) => [command, output]))('is what %s prints', async (command, output) => {
    const cwd = scratch();
    symlinkSync(join(CORPUS, 'z020-six-sockets'), join(cwd, 'outputs'));
    expect((await execute(process.execPath, [RECONFD, ...command.split(' ')], { cwd })).stdout).toBe(output);
  });
});

it('gives each command an example, and the manual no flag that a command lacks', async () => {
  const names = [...(await reconfd('--help')).stdout.matchAll(/^ {2}([a-z][\w.-]+) /gm)]
    .map(([, name]) => name)
    .filter((name) => name !== 'help');
  const used = PAGES.flatMap(commandsOf);
  expect(names).toEqual(expect.arrayContaining([...new Set(used.map((command) => command.split(' ')[0]))]));
  for (const name of names) {
    const [help, example] = (await commandIn('.', name, '--help')).stdout.split(`Example:\n  reconfd ${name} `);
    expect(example, name).toBeDefined();
    for (const [flag] of [example, ...used.filter((command) => command.startsWith(`${name} `))]
      .join(' ')
      .matchAll(/--[\w-]+/g))
      expect(help, name).toContain(flag);
  }
  expect(await reconfd('staus')).toMatchObject({ status: 2, stderr: expect.stringContaining('Did you mean status?') });
});

it.each(PAGES)('%s has no broken link', (page) => {
  for (const [, file, anchor] of readFileSync(page, 'utf8').matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
    const target = file ? join(dirname(page), file) : page;
    expect(existsSync(target), target).toBe(true);
    const headings = () =>
      [...readFileSync(target, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, text]) =>
        text
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    if (anchor) expect(headings(), target).toContain(anchor);
  }
});

it('watches changes, and keeps a name from driving the terminal', async () => {
  const { daemon, client } = await startDaemonOn((await exampleBoard()).file);
  const watcher = background(process.execPath, [RECONFD, 'watch', '--broker', daemon.broker.href]);
  let said = '';
  watcher.child.stdout.on('data', (data) => {
    said += data;
  });
  await expect.poll(() => said).toContain('n  is online');
  await client.request('submit', { module: 'lfsr', name: '\x1b[2J' });
  await expect.poll(() => said).toContain('(\\u001b[2J, lfsr) is running in small');
  expect(await watcher.stop()).toEqual([0, null]);
});

it('folds a long last column under itself', () => {
  expect(table([['id', 'one two three four five six seven eight']], 30)).toBe(
    'id  one two three four five\n    six seven eight',
  );
});

it('has a self-test that passes, fails and knows when it cannot tell', async () => {
  const { daemon, client } = await startDaemonOn((await exampleBoard()).file);
  const test = async (...args) => {
    const { status, stdout } = await reconfd(
      'self-test',
      'small',
      'counter',
      '--broker',
      daemon.broker.href,
      '--json',
      ...args,
    );
    return [status, ...JSON.parse(stdout).findings.map(({ result }) => result)];
  };
  expect([await test('--offset', '8'), await test('--offset', '0'), await test()]).toEqual([
    [0, 'passed', 'passed', 'passed'],
    [0, 'passed', 'passed', 'unclear'],
    [0, 'passed', 'passed', 'unclear'],
  ]);
  await client.request('sim.fault', { kind: 'bit-flip' });
  expect(await test()).toEqual([1, 'failed', 'not tried', 'not tried']);
});
