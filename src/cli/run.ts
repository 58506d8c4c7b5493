import { hostname } from 'node:os';
import { destination, pino } from 'pino';
import { brokerUrl } from '../api/connection.js';
import { toName } from '../names.js';
import { startDaemon } from './daemon.js';
import { collectGarbage } from './memory.js';
import { checkedName } from './usage.js';

export interface RunOptions {
  board: string;
  sim?: boolean;
  simSpeed?: number;
  node?: string;
  broker?: string;
  brokerPort: number;
  stateDir?: string;
  logLevel: string;
}

export async function run(options: RunOptions): Promise<void> {
  const node = checkedName('--node', options.node ?? (toName(hostname().split('.')[0]!) || 'fpga'));
  const log = pino({ level: options.logLevel, base: undefined }, destination({ fd: 2, sync: true }));
  // Listening from the start lets a static design that is being loaded finish too.
  const signalled = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const daemon = await startDaemon({
    ...options,
    node,
    log,
    broker: options.broker === undefined ? undefined : brokerUrl(options.broker),
  });
  collectGarbage();
  log.info({ signal: await signalled }, 'stopping');
  await daemon.close();
}
