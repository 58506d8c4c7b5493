import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { formatGeometry } from '../../src/bitstream/parts/geometry-file.js';
import { exampleBoard, scratch } from '../support/files.js';
import { flipped, rewritten, z010 } from '../support/images.js';
import { daemonProcess, freePort, reconfd } from '../support/processes.js';

const failure = (status, cause) => ({ status, stderr: expect.stringMatching(cause) });

it('tours the example', async () => {
  expect(await reconfd('tour', '--dir', scratch())).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('To go on'),
  });
});

it.each([
  [['lode']],
  [['inspect']],
  [['check']],
  [['load', 'small']],
  [['status', '--timeout', 'x']],
  [['run', '--board', 'x', '--node', 'a/b']],
  [[]],
])('exits 2 on wrong usage: %j', async (args) => {
  expect(await reconfd(...args)).toMatchObject({ ...failure(2, /\w/), stdout: '' });
});

it('inspects, and exits 1 on damage with one JSON value still printed', async () => {
  const { path } = await exampleBoard();
  expect((await reconfd('inspect', path('small_lfsr.bit'))).stdout).toMatch(
    /Bounds +rows 0, columns 20-23, BRAM columns 2/,
  );
  writeFileSync(path('bad.bit'), flipped(readFileSync(path('small_lfsr.bit')), 800_000));
  const damaged = await reconfd('inspect', path('bad.bit'), '--json');
  expect([damaged, JSON.parse(damaged.stdout)]).toMatchObject([
    failure(1, /bad.bit is damaged: the CRC/),
    { crcOk: false },
  ]);
  const missing = await reconfd('inspect', path('none.bit'), '--json');
  expect([missing, JSON.parse(missing.stdout)]).toMatchObject([
    failure(1, /does not exist/),
    { error: { code: 'not-found' } },
  ]);
});

it('takes a part that is not built in from import to a checked board', async () => {
  const { folder, path } = await exampleBoard();
  const rename = (packets) => packets.map(([name, data]) => [name, name === 'IDCODE' ? [0x03723093] : data]);
  writeFileSync(path('pr_0_fir.bin'), rewritten(readFileSync(path('small_lfsr.bit')), rename));
  const counts = (type) =>
    z010
      .columnsOf(type)
      .filter(({ clockRow }) => clockRow === 0)
      .map(({ frames }) => frames);
  const framesPerColumn = Object.fromEntries(
    [0, 1].flatMap((type) => ['top0', 'bottom0'].map((row) => [`type${type} ${row}`, counts(type)])),
  );
  writeFileSync(path('table.json'), JSON.stringify({ parts: { xc7z007s: { idcode: '0x03723093', framesPerColumn } } }));
  await reconfd('geometry', path('table.json'), '--part', 'xc7z007s', '--out', path('part.json'));
  expect(await reconfd('init', folder, '--geometry', path('part.json'), '--out', path('new.yaml'))).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(await reconfd('check', '--board', path('new.yaml'))).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 image'),
  });
  writeFileSync(path('part.json'), formatGeometry(z010.spec));
  expect(await reconfd('check', '--board', path('new.yaml'))).toMatchObject(
    failure(1, /new.yaml:\d+: part.json describes xc7z010/),
  );
});

it('drives a daemon on its embedded broker, which stops cleanly', async () => {
  const { file, path } = await exampleBoard();
  const port = String(await freePort());
  const ask = (...args) => reconfd(...args, '--broker', `127.0.0.1:${port}`);
  expect(await ask('status')).toMatchObject(failure(1, /No broker answers/));
  const daemon = await daemonProcess('--board', file, '--broker-port', port, '--state-dir', path('state'));
  expect(await reconfd('run', '--board', file, '--broker-port', port)).toMatchObject(failure(1, /is in use/));
  expect((await ask('load', 'small', 'lfsr')).stdout).toMatch(/^Loaded lfsr into small/);
  expect((await ask('load', '--socket', 'large', 'counter')).status).toBe(0);
  expect(await ask('load-static')).toMatchObject(failure(1, /in use/));
  expect(JSON.parse((await ask('status', '--json')).stdout).sockets).toMatchObject({
    small: { module: 'lfsr' },
    large: { module: 'counter' },
  });
  expect((await ask('load-static', '--force')).status).toBe(0);
  expect(await daemon.stop()).toEqual([0, null]);
});
