import { existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '../../src/api/client.js';
import { requireBoard } from '../../src/board/board.js';
import { percentile, report, timed } from './measure.js';
import { CORPUS, type Rig } from './rig.js';

const SPEED = '20';
const LOADS = 60;

async function statusDuringLoads(rig: Rig, broker: URL, node: string, request: object): Promise<void> {
  const client = await Client.connect(broker, { node });
  rig.defer(() => client.close());
  const samples: number[] = [];
  let loading = true;
  const loads = (async (): Promise<void> => {
    for (let load = 0; load < LOADS; load++) await client.request('load', request);
  })().finally(() => {
    loading = false;
  });
  for (; loading; await setTimeout(1)) samples.push(await timed(() => client.request('status')));
  await loads;
  const p99 = percentile(samples, 0.99);
  const figure = `p99 ${p99.toFixed(2)} ms, median ${percentile(samples, 0.5).toFixed(2)} ms of ${samples.length}`;
  report(`status during loads, ${node}`, figure, { text: '10 ms', met: p99 <= 10 });
}

export async function drivers(rig: Rig): Promise<void> {
  const [broker, file] = [await rig.broker(), await rig.board('z020-three-rows')];
  const { sockets, modules } = await requireBoard(file);
  const request = { socket: [...sockets.keys()][0], module: [...modules.keys()][0] };
  await rig.daemon(file, broker, '--node', 'sim', '--sim-speed', SPEED);
  await statusDuringLoads(rig, broker, 'sim', request);
  for (const ports of existsSync(CORPUS) ? ['xdevcfg', 'fpga-manager', 'hwicap'] : []) {
    await rig.start(
      process.execPath,
      [fileURLToPath(new URL('modelled.mjs', import.meta.url)), file, broker.href, ports, SPEED],
      'ready',
    );
    await statusDuringLoads(rig, broker, ports, request);
  }
}
