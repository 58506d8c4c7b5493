import { fstatSync } from 'node:fs';
import { reach } from '../../api/client.js';
import { brokerName, brokerUrl } from '../../api/connection.js';
import { topics } from '../../api/topics.js';
import { loadLibc } from '../../device/linux/libc.js';
import { ReconfdError } from '../../errors.js';
import { readCredentials } from '../credentials.js';
import { say } from '../output.js';
import { checkedName } from '../usage.js';
import { describeSocket, describeTask } from './describe.js';
import type { ConnectionOptions } from './request.js';

const READER_POLL_MS = 250;

function describe(kind: string, name: string, value: never): string {
  if (kind === 'online') return value ? 'is online' : 'is offline';
  if (kind === 'socket') return describeSocket({ ...(value as Parameters<typeof describeSocket>[0]), socket: name });
  if (kind === 'task') return describeTask({ ...(value as Parameters<typeof describeTask>[0]), node: undefined });
  const { type, message, ...details } = value as Record<string, unknown>;
  return `${type}: ${
    message ??
    Object.entries(details)
      .map(([key, it]) => `${key} ${typeof it === 'string' ? it : JSON.stringify(it)}`)
      .join(', ')
  }`;
}

/** Resolves when the output fails, or its reader has left. On a quiet board no write would show that for a long time. */
function outputEnded(): Promise<void> {
  return new Promise((resolve) => {
    const { stdout } = process;
    stdout.once('error', () => resolve());
    const stats = fstatSync(stdout.fd);
    if (!stats.isFIFO() && !stats.isSocket()) return;
    const timer = setInterval(() => {
      try {
        if (loadLibc().isHungUp(stdout.fd)) resolve();
      } catch {
        // Without an FFI package, the next write shows it.
        clearInterval(timer);
      }
    }, READER_POLL_MS).unref();
  });
}

/** Prints the present state and then each change, until it is interrupted. */
export async function watch(options: ConnectionOptions): Promise<void> {
  const broker = brokerUrl(options.broker);
  const node = options.node === undefined ? '+' : checkedName('--node', options.node);
  const client = await reach(broker, await readCredentials(options, broker));
  client.on('message', (topic, payload) => {
    const [, from, kind = '', name = ''] = topic.split('/');
    try {
      const value = JSON.parse(payload.toString());
      const time = new Date().toTimeString().slice(0, 8);
      say(
        options.json
          ? JSON.stringify({ node: from, kind, name: name || undefined, value })
          : `${time} ${from}  ${describe(kind, name, value as never)}`,
      );
    } catch {
      // An emptied topic, or one that no node wrote.
    }
  });
  const ended = new Promise<boolean>((resolve) => {
    client.once('close', () => resolve(true));
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => resolve(false));
    void outputEnded().then(() => resolve(false));
  });
  await client.subscribeAsync([
    topics.online(node),
    topics.record(node, 'socket/+'),
    topics.record(node, 'task/+'),
    topics.event(node),
  ]);
  const lost = await ended;
  await client.endAsync(true);
  if (lost) throw new ReconfdError('unreachable', `The connection to ${brokerName(broker)} was lost.`);
}
