import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { checkBoard } from '../../src/board/check/check.js';
import { command } from '../support/command.js';
import { exampleBoard } from '../support/files.js';
import { flipped } from '../support/images.js';
import { startDaemonOn } from '../support/node.js';
import { rig } from './rig.js';

it.each([
  ['free-first', ['small', 'large']],
  ['preferred-first', ['large', 'small']],
])('under %s, a task that prefers a taken socket leaves them in %j', async (policy, sockets) => {
  const { submit, where } = await rig((board) => Object.assign(board, { tasks: { policy } }));
  const tasks = [await submit('lfsr', { prefer: 'small' }), await submit('counter', { prefer: 'small', priority: 1 })];
  await expect.poll(() => where(...tasks)).toEqual(sockets);
});

it('serves by priority and then by arrival, and preempts only the strictly lower', async () => {
  const { ask, submit, where } = await rig();
  const tasks = [];
  for (const priority of [1, 1, 2, 2]) tasks.push(await submit('counter', { socket: 'small', priority }));
  expect(where(...tasks)).toEqual(['preempted', 'queued', 'small', 'queued']);
  await ask('complete', { task: tasks[2] });
  await ask('cancel', { task: tasks[3] });
  expect(where(...tasks)).toEqual(['small', 'queued', 'completed', 'cancelled']);
  await expect(ask('resume', { task: tasks[2] })).rejects.toThrow('completed already');
});

it('ends a task that is preempted and moved 1,000 times with the result of one left alone', {
  timeout: 300_000,
}, async () => {
  const { ask, submit, fabric, clock, instance, simulator } = await rig((board) =>
    Object.assign(board.port, { verify: 'status' }),
  );
  const finish = async (task) => {
    fabric.cycles += 1_000_000;
    await clock.advance(1000);
    await expect.poll(() => instance.tasks.view(task).state).toBe('completed');
    return instance.tasks.view(task).results;
  };
  for (const [module, numRuns] of [
    ['accumulator', 1000],
    ['lfsr', 50],
  ]) {
    const expected = await finish(await submit(module));
    const task = await submit(module, { socket: 'small' });
    for (const [how, cycles] of fc.sample(
      fc.tuple(fc.constantFrom('migrate', 'migrate', 'preempt', 'pause'), fc.nat(900)),
      { seed: 7, numRuns },
    )) {
      const { socket } = instance.tasks.view(task);
      fabric.cycles += cycles;
      if (how === 'migrate') await ask('migrate', { task, socket: socket === 'small' ? 'large' : 'small' });
      else
        await ask(how === 'pause' ? 'pause' : 'cancel', {
          task: how === 'pause' ? task : await submit('counter', { socket, priority: 1 }),
        });
      if (how === 'pause') await ask('resume', { task });
    }
    expect((await ask('read', { task, offset: 4 })).value).toBeGreaterThan(100 * numRuns);
    expect(await finish(task)).toEqual(expected);
    expect(expected[0]).toBe(1_000_000);
  }
  expect(simulator.fabric.violations).toEqual([]);
});

it('completes after its run time, which does not pass while it is paused', async () => {
  const { ask, submit, states, clock } = await rig();
  const [paused, other] = [await submit('counter', { runMs: 300 }), await submit('counter', { runMs: 300 })];
  await clock.advance(100);
  await ask('pause', { task: paused });
  await clock.advance(1000);
  await expect.poll(() => states(paused, other)).toEqual(['paused', 'completed']);
  await ask('resume', { task: paused });
  await clock.advance(190);
  expect(states(paused)).toEqual(['running']);
  await clock.advance(10);
  await expect.poll(() => states(paused)).toEqual(['completed']);
});

it("keeps other operations off a task's socket, and tasks off a module loaded by hand", async () => {
  const { ask, submit, where } = await rig();
  await ask('load', { socket: 'large', module: 'lfsr' });
  const [first, second] = [await submit('counter'), await submit('counter')];
  expect((await ask('status')).tasks[second].reason).toContain('large holds lfsr, which was loaded by hand');
  for (const [operation, args] of [
    ['load', { module: 'lfsr' }],
    ['unload'],
    ['trigger', { trigger: 0 }],
    ['control', { word: 0 }],
  ]) {
    await expect(ask(operation, { socket: 'small', ...args })).rejects.toThrow(`Task ${first} runs in socket small`);
  }
  await expect(ask('read', { task: second, offset: 0 })).rejects.toThrow('is queued');
  await ask('unload', { socket: 'large' });
  await expect.poll(() => where(first, second)).toEqual(['small', 'large']);
});

it('saves its tasks ahead of a forced static design, and brings them back', async () => {
  const { ask, submit, fabric, where } = await rig();
  const task = await submit('counter');
  fabric.cycles += 777;
  await ask('load-static', { force: true });
  await expect.poll(() => where(task)).toEqual(['small']);
  expect(await ask('read', { task, offset: 12 })).toEqual({ value: 777 });
});

it.each([
  ['cannot read back', (hardware) => Object.assign(hardware.port.capabilities, { readback: false }) && hardware],
  ['no clock gate', (hardware) => delete hardware.wires.get('small').clock && hardware],
])('says of a task that its port or socket %s', async (cause, adapt) => {
  const { ask } = await rig(undefined, { adapt });
  expect(await ask('submit', { module: 'counter' })).toMatchObject({
    state: 'running',
    preemptible: false,
    reason: expect.stringContaining(cause),
  });
});

it('refuses a move between images whose state differs, as check does, without stopping the task', async () => {
  const { ask, submit, where, file, path, simulator } = await rig(
    (board) => delete board.modules.accumulator.images.large.cells,
  );
  appendFileSync(path('large_lfsr.ll'), 'Bit 1 0x0040141f 1 Block=SLICE_X1Y1 Latch=AQ Net=top_i/large/extra\n');
  expect((await checkBoard(file)).faults).toMatchObject([
    { severity: 'error', message: expect.stringContaining('only the destination has extra') },
    { severity: 'warning', message: expect.stringContaining('"cells" map') },
  ]);
  const task = await submit('lfsr');
  const { wordsWritten } = simulator.icap;
  await expect(ask('migrate', { task, socket: 'large' })).rejects.toMatchObject({
    code: 'state-mismatch',
    message: expect.stringContaining('extra'),
  });
  expect([where(task), simulator.icap.wordsWritten]).toEqual([['small'], wordsWritten]);
});

it.each([/^context-/, /^records/])('leaves a task running when the disk is too full for %s', async (full) => {
  const { ask, submit, where, fabric, clock, store, instance, view } = await rig();
  const task = await submit('counter', { socket: 'small' });
  store.full = full;
  fabric.cycles += 5;
  await expect(ask('pause', { task })).rejects.toThrow('disk is full');
  // The disk fills up again once it has taken the urgent task.
  store.full = /^$/;
  instance.once('task', () => Object.assign(store, { full }));
  const urgent = await ask('submit', { module: 'lfsr', socket: 'small', priority: 1 });
  fabric.cycles += 5;
  expect([urgent.reason, view('small').decoupled, await ask('read', { task, offset: 12 })]).toEqual([
    'The disk is full.',
    false,
    { value: 10 },
  ]);
  store.full = /^$/;
  await clock.advance(1000);
  await expect.poll(() => where(task, urgent.task)).toEqual(['preempted', 'small']);
});

it('keeps the context through a failed capture and a failed restore', async () => {
  const { ask, submit, where, fabric, clock } = await rig();
  const task = await submit('counter', { socket: 'small' });
  fabric.cycles += 9;
  await ask('sim.fault', { kind: 'bit-flip', after: 5000 });
  await expect(ask('pause', { task })).rejects.toThrow('stalled');
  await ask('pause', { task });
  await ask('sim.fault', { kind: 'bit-flip', after: 5000 });
  expect(await ask('resume', { task })).toMatchObject({
    state: 'preempted',
    saved: true,
    reason: expect.stringContaining('CRC'),
  });
  await clock.advance(1000);
  await expect.poll(() => where(task)).toEqual(['small']);
  expect(await ask('read', { task, offset: 12 })).toEqual({ value: 9 });
});

it('writes nothing while nothing changes, and holds 10,000 live tasks', async () => {
  const { ask, submit, store } = await rig();
  const task = await submit('counter', { socket: 'small' });
  const write = vi.spyOn(store, 'write');
  const patch = vi.spyOn(store, 'patch');
  for (const [operation, args] of [['status'], ['resume', { task }], ['migrate', { task, socket: 'small' }]])
    await ask(operation, args);
  expect([write.mock.calls, patch.mock.calls]).toEqual([[], []]);
  const graph = Array.from({ length: 303 }, (_, n) => ({ name: `t${n}`, module: 'counter', socket: 'small' }));
  for (let batch = 0; batch < 33; batch++) await ask('submit', { graph });
  await expect(submit('counter')).rejects.toThrow('10,000 live tasks');
});

it('keeps a paused task on disk across a restart, shows it by name, and keeps a damaged context', async () => {
  const { file, path } = await exampleBoard((board) => delete board.modules.lfsr.done);
  const start = () => startDaemonOn(file, { stateDir: path('state') });
  const first = await start();
  const { task } = await first.client.request('submit', { module: 'lfsr', socket: 'small' });
  for (const [offset, value] of [
    [8, 0],
    [12, 0xcafe],
  ])
    await first.client.request('write', { task, offset, value });
  const { task: running } = await first.client.request('submit', { module: 'counter' });
  await first.client.request('pause', { task });
  await first.daemon.close();

  const { client, daemon, seen } = await start();
  expect((await client.request('status')).tasks[running]).toMatchObject({
    state: 'lost',
    error: { message: expect.stringContaining('power cut') },
  });
  await expect.poll(() => seen(`reconfd/n/task/${task}`).length).toBe(1);
  expect(await command('context', task, '--broker', daemon.broker.href)).toMatchObject({
    stdout: expect.stringMatching(/value +32 +0x0000cafe \(51966\)/),
  });
  const name = readdirSync(path('state')).find((entry) => entry.endsWith('.ctx'));
  const saved = path(`state/${name}`);
  const compared = await command(
    'context',
    saved,
    path('small_lfsr.bit'),
    '--locations',
    path('small_lfsr.ll'),
    '--cells',
    path('small_lfsr.cells'),
    '--json',
  );
  expect(JSON.parse(compared.stdout).differences).toContainEqual({
    name: 'value',
    first: '0x0000cafe',
    second: '0x0000ace1',
  });
  const bytes = readFileSync(saved);
  writeFileSync(saved, flipped(bytes, 999));
  await expect(client.request('resume', { task })).rejects.toThrow(`${name} is damaged`);
  expect(readFileSync(saved)).toEqual(flipped(bytes, 999));
  writeFileSync(saved, bytes);
  await client.request('resume', { task });
  expect((await command('read', '--task', task, '12', '--broker', daemon.broker.href)).stdout).toBe(
    '0x0000cafe (51966)\n',
  );
});
