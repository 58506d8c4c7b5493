import { get } from 'node:http';
import { expect, it } from 'vitest';
import { exampleBoard } from '../support/files.js';
import { startDaemonOn } from '../support/node.js';
import { background, freePort, RECONFD } from '../support/processes.js';

it('serves metrics and health, and nothing that changes anything', async () => {
  const { daemon, client } = await startDaemonOn((await exampleBoard()).file, { http: 0 });
  const fetched = (path, options) => fetch(new URL(path, daemon.page), options);
  for (const priority of [0, 1]) await client.request('submit', { module: 'lfsr', socket: 'small', priority });
  await client.request('made"up').catch(() => {});
  expect((await (await fetched('metrics')).text()).split('\n')).toEqual(
    expect.arrayContaining([
      'reconfd_socket_full{socket="small"} 1',
      'reconfd_tasks{state="preempted"} 1',
      'reconfd_loads_total{outcome="ok"} 2',
      'reconfd_events_total{type="task-preempted"} 1',
      'reconfd_requests_total{operation="unknown",outcome="unknown-operation"} 1',
      'reconfd_request_seconds_count{operation="submit"} 2',
    ]),
  );
  const renamed = await new Promise((done) => get(daemon.page, { headers: { host: 'rebound.example' } }, done));
  const statuses = await Promise.all([fetched('health'), fetched('', { method: 'POST' }), fetched('package.json')]);
  expect([daemon.page.hostname, renamed.resume().statusCode, ...statuses.map(({ status }) => status)]).toEqual([
    '127.0.0.1',
    403,
    200,
    405,
    404,
  ]);
});

it('is unhealthy without its broker', async () => {
  const daemon = background(process.execPath, [
    RECONFD,
    'run',
    '--board',
    (await exampleBoard()).file,
    '--http',
    '0',
    '--broker',
    `127.0.0.1:${await freePort()}`,
  ]);
  await expect.poll(() => daemon.log).toContain('not connected');
  const answer = await fetch(`${/http:[^"]+/.exec(daemon.log)[0]}health`);
  expect([answer.status, await answer.json()]).toMatchObject([503, { brokerConnected: false, staticLoaded: true }]);
});
