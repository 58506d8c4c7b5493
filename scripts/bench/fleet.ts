import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { Client } from '../../src/api/client.js';
import { PeerTable } from '../../src/fleet/peers.js';
import { medians, report } from './measure.js';
import type { Rig } from './rig.js';

const DELAY_MS = 25;
const DECISIONS = 20_000;

/** The same broker, behind a link that delays each byte. */
async function delayed(rig: Rig, broker: URL): Promise<URL> {
  const relay = (from: Socket, to: Socket): void => {
    from.on('data', (data) => setTimeout(() => to.write(data), DELAY_MS));
    from.on('error', () => undefined).on('close', () => to.destroy());
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(broker.port), host: '127.0.0.1', noDelay: true });
    relay(near, far);
    relay(far, near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  rig.defer(() => server.close());
  return new URL(`mqtt://127.0.0.1:${(server.address() as AddressInfo).port}`);
}

type Work = () => Promise<unknown>;

/** Two nodes and a task, with a way to ask its owner a question, to move it, and to save and restore it in place. */
async function pair(rig: Rig, board: string, broker: URL): Promise<{ ping: Work; migrate: Work; cycle: Work }> {
  const clients: Client[] = [];
  for (const node of ['a', 'b']) {
    await rig.daemon(board, broker, '--node', node);
    const client = await Client.connect(broker, { node });
    rig.defer(() => client.close());
    clients.push(client);
  }
  const ask = <T>(operation: string, args?: object): Promise<T> => clients[0]!.request<T>(operation, args);
  const [module] = Object.keys((await ask<{ modules: object }>('catalogue')).modules);
  const { task, socket } = await ask<{ task: string; socket: string }>('submit', { module });
  await ask('sim.scramble', { socket });
  return {
    ping: () => ask('catalogue'),
    migrate: () => ask('migrate', { task, node: clients[1]!.node }).then(() => clients.reverse()),
    cycle: () => ask('pause', { task }).then(() => ask('resume', { task })),
  };
}

/** Port, disk and processor take as long on a slow link as on a fast one, so the difference is all round trips. */
async function migration(rig: Rig): Promise<void> {
  const board = await rig.board();
  const near = await pair(rig, board, await rig.broker());
  const far = await pair(rig, board, await delayed(rig, await rig.broker()));
  const [nearPing = 0, farPing = 0, nearMove = 0, farMove = 0, cycle = 0] = await medians(24, [
    ...[near.ping, far.ping, near.migrate, far.migrate, near.cycle],
  ]);
  const trips = (farMove - nearMove) / (farPing - nearPing);
  const figure = `${trips.toFixed(1)} round trips: ${farMove.toFixed(0)} ms where one takes ${farPing.toFixed(0)} ms`;
  report('a migration, its request included', figure, { text: '3', met: Math.round(10 * trips) <= 30 });
  report('the same on loopback', `${nearMove.toFixed(1)} ms; pause and resume in place ${cycle.toFixed(1)} ms`);
}

/** Six sockets a node and three modules a socket. Every socket is busy, but for one on the last node if `oneFree`. */
function decisions(nodes: number, oneFree: boolean): () => void {
  const tables = new PeerTable();
  const sockets = Array.from({ length: 6 }, (_, at) => `pr_${at}`);
  const perSocket = <T>(make: (at: number) => T): object =>
    Object.fromEntries(sockets.map((name, at) => [name, make(at)]));
  for (let node = 0; node < nodes; node++) {
    const hear = (path: string, record: unknown): void =>
      tables.hear(`n${node}`, path, Buffer.from(JSON.stringify(record)));
    const head = { v: 1, version: ['x', 1, 1] };
    const summary = (at: number): object => ({
      ...{ locked: false, module: 'uart', task: 't', priority: (node + at) % 4, preemptible: true },
      free: oneFree && node === nodes - 1 && at === 5,
    });
    const builds = perSocket((at) => `image:${at}`);
    hear('online', true);
    hear('fleet/modules', { ...head, modules: { uart: builds, gpio: builds, led: builds } });
    hear('fleet/sockets', { ...head, open: true, draining: false, sockets: perSocket(summary) });
  }
  const signatures = sockets.map((_, at) => `image:${at}`);
  return () => {
    for (let decision = 0; decision < DECISIONS; decision++) {
      if (!tables.choose('gpio', signatures, 2, () => true)) throw new Error('No socket was found.');
    }
  };
}

export async function fleet(rig: Rig): Promise<void> {
  for (const oneFree of [true, false]) {
    const [ten = 0, hundred = 0] = await medians(12, [decisions(10, oneFree), decisions(100, oneFree)]);
    const micro = (ms: number): string => `${((1000 * ms) / DECISIONS).toFixed(2)} us`;
    report(
      `placement, ${oneFree ? 'one socket free' : 'by preemption'}`,
      `100 nodes ${micro(hundred)}; 10 nodes ${micro(ten)} (${(hundred / ten).toFixed(2)}x)`,
      { text: '2x', met: hundred <= 2 * ten },
    );
  }
  await migration(rig);
}
