import { isIPv4, Socket } from 'node:net';
import { unescape as unescapeText } from 'node:querystring';
import mqtt, { type IClientOptions, type MqttClient } from 'mqtt';
import { ReconfdError } from '../errors.js';

const PROTOCOLS = ['mqtt:', 'mqtts:', 'tcp:', 'ws:', 'wss:'];

/** Certificates and the key are PEM text. */
export interface Credentials {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly username?: string;
  readonly password?: string;
}

/** Accepts `host` and `host:port` as well as a URL. */
export function brokerUrl(text: string): URL {
  const full = text.includes('://') ? text : `mqtt://${text}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.hostname && PROTOCOLS.includes(url.protocol)) return url;
  throw new ReconfdError('bad-request', 'The broker must be a URL such as mqtt://127.0.0.1:1883.');
}

/** The URL without its user name and password, for messages and logs. */
export function brokerName({ protocol, host }: URL): string {
  return `${protocol}//${host}`;
}

/** A `%` that begins no escape stands for itself. */
export function userInfo({ username, password }: URL): Pick<Credentials, 'username' | 'password'> {
  if (!username && !password) return {};
  return { username: unescapeText(username), password: password ? unescapeText(password) : undefined };
}

/** Given a URL, mqtt would take it apart with `url.parse`, which is deprecated. */
function addressOf(url: URL): IClientOptions {
  const protocol = url.protocol.slice(0, -1) as IClientOptions['protocol'];
  const port = url.port ? Number(url.port) : undefined;
  if (protocol === 'ws' || protocol === 'wss')
    return { protocol, port, host: url.hostname, path: url.pathname + url.search };
  return { protocol, port, host: url.hostname.replace(/^\[|\]$/g, '') };
}

export function connect(url: URL, options: IClientOptions): MqttClient {
  const { username, password } = userInfo(url);
  const client = mqtt.connect({
    ...addressOf(url),
    protocolVersion: 4,
    // The write cache would keep a buffer for each of the 65,536 packet numbers.
    writeCache: false,
    ...options,
    username: username ?? options.username,
    password: password ?? options.password,
    clientId: url.searchParams.get('clientId') ?? options.clientId,
  });
  // With Nagle's algorithm on, a QoS 1 round trip takes 88 ms instead of 0.3.
  client.on('connect', () => {
    if (client.stream instanceof Socket) client.stream.setNoDelay(true);
  });
  return client;
}

/** A failed connection to a name with several addresses has an empty message. */
export function connectionFailure(error: Error & { code?: unknown }): string {
  return error.message || String(error.code);
}

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
