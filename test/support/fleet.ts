import { expect, onTestFinished } from 'vitest';
import { startBroker } from '../../src/api/embedded-broker.js';
import { decodeMessage, encodeMessage } from '../../src/fleet/messages.js';
import { listen, startWithClient } from './node.js';

/** Daemons in this process on one broker, given as `{name: board file}`. Resolves once each knows all the others. */
export async function startFleet(boards, options = {}) {
  const broker = await startBroker(0);
  onTestFinished(() => broker.close());
  const join = async (node, board, more = options[node]) => {
    const started = await startWithClient(board, { node, broker: broker.url, ...more });
    return { ...started, ask: (operation, args) => started.client.request(operation, args) };
  };
  const nodes = {};
  for (const [node, board] of Object.entries(boards)) nodes[node] = await join(node, board);
  for (const { ask } of Object.values(nodes)) await knows(ask, Object.keys(boards));
  return { ...nodes, join, url: broker.url, ...(await listen(broker.url.href)) };
}

export function knows(ask, names) {
  const known = async () =>
    Object.entries((await ask('fleet')).nodes).flatMap(([name, it]) =>
      it.online && Object.keys(it.modules).length ? name : [],
    );
  return expect.poll(known, { timeout: 20_000 }).toEqual(expect.arrayContaining(names));
}

/** A peer that a test plays, message by message. */
export async function playPeer(raw, name, other) {
  const inbox = [];
  raw.on(
    'message',
    (topic, payload) => topic === `reconfd/${other}/peer/${name}` && inbox.push(decodeMessage(payload)),
  );
  await raw.publishAsync(`reconfd/${name}/online`, 'true', { qos: 1, retain: true });
  const next = async (...types) => {
    const index = () => inbox.findIndex(({ message }) => types.includes(message.type));
    await expect.poll(index, { interval: 5 }).not.toBe(-1);
    const { message, bytes } = inbox.splice(0, index() + 1).pop();
    return { ...message, bytes };
  };
  return {
    next,
    say: (message, bytes) =>
      raw.publishAsync(`reconfd/${name}/peer/${other}`, encodeMessage(message, bytes), { qos: 1 }),
    setOnline: (online) => raw.publishAsync(`reconfd/${name}/online`, `${online}`, { qos: 1, retain: true }),
  };
}
