import { once } from 'node:events';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { reach } from '../../src/api/client.js';
import { startBroker } from '../../src/api/embedded-broker.js';
import { PacketLengths } from '../../src/api/packet-limit.js';
import { describeWith } from '../support/needs.js';
import { freePort, mosquitto } from '../support/processes.js';

const MiB = 2 ** 20;
const CONNECT = Buffer.from('\x10\x0d\0\x04MQTT\x04\x02\0\0\0\x01a', 'latin1');

/** MQTT 3.1.1, section 2.2.3. */
function header(type, length) {
  const bytes = [type];
  for (let left = length; left > 0 || bytes.length === 1; left >>= 7) bytes.push((left & 127) | (left > 127 ? 128 : 0));
  return Buffer.from(bytes);
}

async function broker(demands = {}) {
  const warnings = [];
  const { url, close } = await startBroker(0, undefined, demands, (message) => warnings.push(message));
  onTestFinished(close);
  return { url, warnings };
}

async function client(url, options) {
  const connected = await reach(url, options);
  onTestFinished(() => connected.endAsync(true));
  return connected;
}

it('finds the length of each packet, however the stream is cut', () => {
  const length = fc.oneof(fc.nat(300), fc.constantFrom(127, 128, 16_383, 16_384));
  fc.assert(
    fc.property(fc.array(length), fc.integer({ min: 1, max: 500 }), (lengths, cut) => {
      const stream = Buffer.concat(lengths.flatMap((bytes) => [header(0x82, bytes), Buffer.alloc(bytes, 0xff)]));
      const [reader, found] = [new PacketLengths(), []];
      for (let at = 0; at < stream.length; at += cut) found.push(...reader.read(stream.subarray(at, at + cut)));
      expect(found).toEqual(lengths);
    }),
  );
});

it.each([
  ['as its first packet', [], 0x10, MiB],
  ['before CONNECT', [], 0x30, 100 * MiB],
  ['after CONNECT', [CONNECT], 0x30, 100 * MiB],
])('drops a client at the header of an oversized packet %s, and serves on', async (_, before, type, bytes) => {
  const { url, warnings } = await broker();
  const socket = connect(url.port, url.hostname).on('error', () => undefined);
  socket.resume().write(Buffer.concat([...before, header(type, bytes)]));
  await new Promise((resolve) => socket.once('close', resolve));
  expect(warnings).toEqual([expect.stringContaining(`a packet of ${bytes} bytes`)]);
  expect((await client(url)).connected).toBe(true);
});

it("passes the largest message between nodes from anyone, and a node's answer of any length", async () => {
  const { url, warnings } = await broker();
  const listener = await client(url);
  await listener.subscribeAsync('reconfd/#');
  const node = await client(url, { will: { topic: 'reconfd/b/online', payload: 'false' } });
  for (const [sender, topic, bytes] of [
    [await client(url), 'reconfd/b/peer/a', 16 * MiB],
    [node, 'reconfd/b/response/me', 20 * MiB],
  ]) {
    sender.publish(topic, Buffer.alloc(bytes), { qos: 1 });
    expect((await once(listener, 'message'))[1].length).toBe(bytes);
  }
  expect(warnings).toEqual([]);
});

it('advises mqtt:// to a client that speaks TLS to a plain broker', async () => {
  const { url } = await broker();
  await expect(reach(new URL(`mqtts://${url.host}`))).rejects.toThrow('the broker wants mqtt://');
});

it("takes a user, a password and a client's id from the URL", async () => {
  const { url } = await broker({ username: 'a@b', password: 'c:d/100%' });
  const { options } = await client(new URL(`tcp://a%40b:c:d%2F100%@${url.host}?clientId=me`), { username: 'other' });
  expect(options.clientId).toBe('me');
});

describeWith(['mosquitto'], 'a broker behind WebSockets', () => {
  it('is reached at its path', async () => {
    const [port, webPort] = [await freePort(), await freePort()];
    await mosquitto(
      port,
      `allow_anonymous true\nlistener ${webPort} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4`,
    );
    const url = new URL(`ws://127.0.0.1:${webPort}/mqtt?a=1`);
    await expect.poll(async () => (await client(url)).options.path).toBe('/mqtt?a=1');
  });
});
