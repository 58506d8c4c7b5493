import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '../../src/api/client.js';
import { connect } from '../../src/api/connection.js';
import { medians, memoryMiB, report } from './measure.js';
import type { Rig } from './rig.js';

export async function daemon(rig: Rig): Promise<void> {
  const broker = await rig.broker();
  const { pid } = await rig.daemon(await rig.board(), broker);
  const bare = await rig.start(
    process.execPath,
    ['-e', 'console.error("ready"); setInterval(() => {}, 1000)'],
    'ready',
  );
  await setTimeout(2000);
  const idle = memoryMiB(pid);
  report('idle memory, 2 s after start', `${idle.toFixed(1)} MiB; bare Node ${memoryMiB(bare.pid).toFixed(1)} MiB`, {
    text: '70 MiB',
    met: idle <= 70,
  });

  await rig.start(process.execPath, [fileURLToPath(new URL('echo.mjs', import.meta.url)), broker.href], 'ready');
  const client = await Client.connect(broker);
  const raw = connect(broker, {});
  rig.defer(() => Promise.all([client.close(), raw.endAsync()]));
  await raw.subscribeAsync('echo/response', { qos: 1 });
  const echo = (): Promise<unknown> =>
    new Promise((resolve) => raw.once('message', resolve).publish('echo/request', '{"id":"1"}', { qos: 1 }));
  const [status, echoed] = await medians(2000, [() => client.request('status'), echo]);
  const ratio = status! / echoed!;
  report('status round trip', `${status!.toFixed(3)} ms; bare echo ${echoed!.toFixed(3)} ms (${ratio.toFixed(2)}x)`, {
    text: '3x',
    met: ratio <= 3,
  });
}
