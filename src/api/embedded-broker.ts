import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { Aedes } from 'aedes';
import { errnoOf, messageOf, ReconfdError } from '../errors.js';
import { MAX_MESSAGE_BYTES } from '../fleet/messages.js';
import { KiB, MiB } from '../limits.js';
import { type Credentials, isLoopback } from './connection.js';
import { limitPackets } from './packet-limit.js';
import { topics } from './topics.js';

const LOOPBACK = '127.0.0.1';
/** CONNECT comes before any password is checked. It has five fields of up to 64 KiB each. */
const CONNECT_BYTES = 321 * KiB;
const PACKET_BYTES = MAX_MESSAGE_BYTES + MiB;

export interface EmbeddedBroker {
  readonly url: URL;
  /** How the daemon itself gets in, needing no certificate. */
  readonly inner: { readonly url: URL; readonly credentials: Credentials };
  close(): Promise<void>;
}

/** Whoever can publish to the broker can load logic. */
export function requireAuthentication(host: string, { username, password, ca, cert }: Credentials): void {
  const refuse = (message: string): never => {
    throw new ReconfdError('bad-request', message);
  };
  if (ca && !cert) refuse('To check clients against --ca, the embedded broker needs its own --cert and --key.');
  if (username !== undefined && !password) refuse('With --username, the embedded broker needs a --password-file.');
  if (!isLoopback(host) && !password && !ca)
    refuse(
      `The embedded broker listens on ${host} only with authentication. Give --username and --password-file, or --ca for client certificates.`,
    );
}

function matches(expected: Credentials, username: string | undefined, password: Buffer | undefined): boolean {
  const digest = (secret: string | Buffer = ''): Buffer => createHash('sha256').update(secret).digest();
  return timingSafeEqual(digest(expected.password), digest(password)) && username === expected.username;
}

/** A node's last will says that it is offline. */
function isNodesWill(topic = ''): boolean {
  return topic === topics.online(topic.split('/')[1] ?? '');
}

/** Port 0 takes any free one. `demands` are what clients must show; its `cert` and `key` are the broker's own. */
export async function startBroker(
  port: number,
  host = LOOPBACK,
  demands: Credentials = {},
  warn?: (message: string) => void,
): Promise<EmbeddedBroker> {
  requireAuthentication(host, demands);
  const { ca, cert, key } = demands;
  const own = { username: 'reconfd', password: randomBytes(24).toString('hex') };
  const connections = new Map<unknown, Credentials>();
  const nodes = new WeakSet<object>();
  const broker = await Aedes.createBroker({
    preConnect: (client, { will }, done) => {
      if (isNodesWill(will?.topic)) nodes.add(client.conn);
      done(null, true);
    },
    authenticate: (client, username, password, done) => {
      const expected = connections.get(client.conn);
      done(null, expected !== undefined && (!expected.password || matches(expected, username, password)));
    },
  });
  const accept = (expected: Credentials) => (socket: Socket) => {
    connections.set(socket, expected);
    const client = broker.handle(socket.once('close', () => connections.delete(socket)));
    const limitOf = (isFirst: boolean): number => {
      if (isFirst) return CONNECT_BYTES;
      // An answer to `context` or `fleet` is as long as what it describes.
      return client.connected && nodes.has(socket) ? Number.POSITIVE_INFINITY : PACKET_BYTES;
    };
    limitPackets(socket, limitOf, (bytes, limit) =>
      warn?.(`A client was disconnected for a packet of ${bytes} bytes, over the limit of ${limit}.`),
    );
  };
  const raw = new Set<Socket>();
  const servers: Server[] = [];
  const listen = async (server: Server, scheme: string, address: string, at: number): Promise<URL> => {
    servers.push(server.on('connection', (socket) => raw.add(socket.once('close', () => raw.delete(socket)))));
    await once(server.listen(at, address), 'listening');
    return new URL(
      `${scheme}://${isIPv6(address) ? `[${address}]` : address}:${(server.address() as AddressInfo).port}`,
    );
  };
  const plain = (expected: Credentials): Server => createServer({ noDelay: true }, accept(expected));
  const close = async (): Promise<void> => {
    await new Promise<void>((resolve) => broker.close(resolve));
    for (const socket of raw) socket.destroy();
    for (const server of servers) await new Promise((resolve) => server.close(resolve));
  };
  try {
    const secure = cert && createTlsServer({ ca, cert, key, requestCert: Boolean(ca), noDelay: true }, accept(demands));
    const url = await listen(secure || plain(demands), secure ? 'mqtts' : 'mqtt', host, port);
    if (!secure && !demands.password) return { url, inner: { url, credentials: {} }, close };
    return { url, inner: { url: await listen(plain(own), 'mqtt', LOOPBACK, 0), credentials: own }, close };
  } catch (error) {
    await close();
    const mend = `If a broker runs there, use it with --broker mqtt://${host}:${port}. Otherwise choose another --broker-port`;
    const cause = errnoOf(error) === 'EADDRINUSE' ? `port ${port} is in use. ${mend}` : messageOf(error);
    throw new ReconfdError('busy', `The embedded broker cannot start: ${cause}.`);
  }
}
