import { fstatSync } from 'node:fs';
import { reach } from '../../api/client.js';
import { brokerName, brokerUrl } from '../../api/connection.js';
import { topics } from '../../api/topics.js';
import type { Result } from '../../api/typed-client.js';
import { loadLibc } from '../../device/linux/libc.js';
import { ReconfdError } from '../../errors.js';
import { checkedName } from '../checked-name.js';
import { readCredentials } from '../credentials.js';
import { say, textOf } from '../output.js';
import { describeSocket } from './describe-node.js';
import { describeTask, type Task } from './describe-tasks.js';
import type { ConnectionOptions } from './request.js';

const READER_POLL_MS = 250;

function describeEvent({ type, message, ...details }: Record<string, unknown>): string {
  const facts = Object.entries(details).map(([key, value]) => `${key} ${textOf(value)}`);
  return `${type}: ${message ?? facts.join(', ')}`;
}

/** `kind` and `name` are the last levels of the message's topic. */
function describeMessage(kind: string, name: string, value: unknown): string {
  if (kind === 'online') return value ? 'is online' : 'is offline';
  if (kind === 'socket') return describeSocket({ ...(value as Result<'trigger'>), socket: name });
  if (kind === 'task') return describeTask({ ...(value as Task), node: undefined });
  return describeEvent(value as Record<string, unknown>);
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
      if (options.json) say(JSON.stringify({ node: from, kind, name: name || undefined, value }));
      else say(`${time} ${from}  ${describeMessage(kind, name, value)}`);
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
