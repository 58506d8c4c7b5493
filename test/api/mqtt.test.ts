import { expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/api/client.js';
import { startBroker } from '../../src/api/embedded-broker.js';
import { openRecords } from '../../src/node/store/journal.js';
import { DirectoryStore } from '../../src/node/store/state-store.js';
import { exampleBoard, scratch } from '../support/files.js';
import { listen, log, startDaemonOn } from '../support/node.js';

const RESPONSES = 'reconfd/n/response/me';
const load = (fields) => JSON.stringify({ id: 'a', socket: 'small', module: 'lfsr', ...fields });
const nested = (id) => `{"id": "${id}", "graph": ${'['.repeat(20_000)}${']'.repeat(20_000)}}`;

async function setUp() {
  const node = await startDaemonOn((await exampleBoard()).file);
  const send = async (operation, payload) => {
    const before = node.seen(RESPONSES).length;
    node.raw.publish(`reconfd/n/request/me/${operation}`, payload);
    await expect.poll(() => node.seen(RESPONSES).length).toBe(before + 1);
    return node.seen(RESPONSES).at(-1);
  };
  return { ...node, send, words: async () => (await node.client.request('sim.stats')).wordsWritten };
}

it('answers a bad request with its cause, sends nothing, and goes on', async () => {
  const { send, words } = await setUp();
  const before = await words();
  for (const [operation, payload, id, code, cause] of [
    ['load', '', null, 'bad-request', 'not valid JSON'],
    ['load', '{"id": "b", socket', 'b', 'bad-request', 'not valid JSON'],
    ['load', 'null', null, 'bad-request', '"id"'],
    ['load', load({ id: {} }), null, 'bad-request', '"id"'],
    ['load', load({ id: 'c', pad: 'x'.repeat(65_536) }), 'c', 'too-large', '64 KiB'],
    ['load', load({ id: 'd', module: undefined }), 'd', 'bad-request', 'module is missing'],
    ['load', load({ id: 'e', path: '/x' }), 'e', 'bad-request', 'path is not a known key'],
    ...['a/b', '+', '#', '..', 'a..b'].map((name) => [
      'load',
      load({ id: name, module: name }),
      name,
      'bad-request',
      'not a valid name',
    ]),
    ['load', load({ id: 'f', socket: 'constructor' }), 'f', 'not-found', 'small, large'],
    ['load', load({ id: 'g', module: 'fir' }), 'g', 'not-found', 'counter, lfsr'],
    ...['submit', 'load', 'status'].map((name) => [name, nested(name), name, 'bad-request', 'limit of 64 levels']),
    ['constructor', '{"id": "h"}', 'h', 'unknown-operation', 'status'],
  ]) {
    expect(await send(operation, payload)).toEqual({
      id,
      ok: false,
      error: { code, message: expect.stringContaining(cause) },
    });
  }
  expect(await words()).toBe(before);
  expect(await send('load', `\ufeff${load()}`)).toMatchObject({ id: 'a', ok: true });
});

it('runs a repeated request once, even while the first is in progress', async () => {
  const { raw, seen, send, words } = await setUp();
  const before = await words();
  await send('load', load({ id: 'first' }));
  const perLoad = (await words()) - before;
  for (const _ of [1, 2]) raw.publish('reconfd/n/request/me/load', load());
  await expect.poll(() => seen(RESPONSES).length).toBe(3);
  await send('load', load({ module: 'counter' }));
  const [, answer, ...repeats] = seen(RESPONSES);
  expect([repeats, await words()]).toEqual([[answer, answer], before + 2 * perLoad]);
  raw.publish('reconfd/n/request/other/load', load({ module: 'counter' }));
  await expect.poll(() => seen('reconfd/n/response/other')[0]?.result.module).toBe('counter');
});

it('never runs a retained request', async () => {
  const broker = await startBroker(0);
  onTestFinished(() => broker.close());
  const { raw, seen } = await listen(broker.url.href);
  await raw.publishAsync('reconfd/n/request/me/load', load(), { qos: 1, retain: true });
  const { client } = await startDaemonOn((await exampleBoard()).file, { broker: broker.url });
  await expect.poll(() => seen(RESPONSES)[0]?.error.message).toContain('retained');
  expect((await client.request('status')).sockets.small.state).toBe('empty');
});

it('keeps each socket retained', async () => {
  const { client, daemon, seen } = await setUp();
  await client.request('load', { socket: 'small', module: 'lfsr' });
  await expect
    .poll(() => seen('reconfd/n/socket/small').map(({ state }) => state))
    .toEqual(['empty', 'loading', 'full']);
  const late = await listen(daemon.broker.href);
  await expect.poll(() => late.seen('reconfd/n/socket/small')).toMatchObject([{ module: 'lfsr', status: 0x107 }]);
});

it('has its client ask which node is meant', async () => {
  const { daemon } = await setUp();
  await startDaemonOn((await exampleBoard()).file, { broker: daemon.broker, node: 'm' });
  await expect(Client.connect(daemon.broker)).rejects.toThrow(/Several nodes/);
  await expect(Client.connect(daemon.broker, { node: 'x' })).rejects.toThrow('Node x is not online');
});

it('tells of a deadline that passed while the daemon was down, as an event and in the state', async () => {
  const broker = await startBroker(0);
  onTestFinished(() => broker.close());
  const [{ file }, stateDir] = [await exampleBoard(), scratch()];
  const first = await startDaemonOn(file, { broker: broker.url, stateDir });
  const { task } = await first.client.request('submit', { module: 'counter', estimateMs: 1, deadlineMs: 3_600_000 });
  await first.client.request('pause', { task });
  await first.daemon.close();
  const records = await openRecords(await DirectoryStore.open(stateDir), log);
  const [[key, record]] = records.entries();
  await records.commit(new Map([[key, { ...record, deadline: { ...record.deadline, ms: 1 } }]]));
  const before = first.seen('reconfd/n/event').length;
  await startDaemonOn(file, { broker: broker.url, stateDir });
  await expect
    .poll(() => first.seen('reconfd/n/event').slice(before))
    .toMatchObject([{ type: 'software-fallback', task }]);
  expect(first.seen(`reconfd/n/task/${task}`).at(-1)).toMatchObject({ state: 'paused', late: true });
});
