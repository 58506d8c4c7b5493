import { randomBytes } from 'node:crypto';
import type { IClientOptions, MqttClient } from 'mqtt';
import { type ErrorCode, ReconfdError } from '../errors.js';
import { brokerName, type Credentials, connect, connectionFailure } from './connection.js';
import { topics } from './topics.js';

interface Answer {
  readonly id: string;
  readonly ok: boolean;
  readonly result?: unknown;
  readonly error?: { readonly code: ErrorCode; readonly message: string };
}

export interface ClientOptions {
  /** By default, the only node that is online. */
  readonly node?: string;
  /** Any node will do, if several are online. */
  readonly anyNode?: boolean;
  /** The name in this client's topics, which a broker's access list may fix. */
  readonly name?: string;
  readonly timeoutMs?: number;
  readonly credentials?: Credentials;
}

const CONNECT_MS = 5000;
/** Retained messages follow a subscription at once. This is how long to wait when none has come. */
const DISCOVERY_MS = 2000;
/** And this is how long to wait for another, once one has. */
const QUIET_MS = 100;

/** MQTT's return codes for a bad user name or password, and for no authority. */
const DENIED: readonly unknown[] = [4, 5];

/** Why a broker may close a connection without a word. */
function mismatch({ protocol }: URL): string {
  if (protocol === 'mqtts:') return 'the broker wants mqtt://, or another --cert';
  if (protocol === 'wss:') return 'the broker wants ws://, or another --cert';
  return `the broker wants ${protocol === 'ws:' ? 'wss' : 'mqtts'}://`;
}

/** Undefined if the broker refuses this user. */
function tryToConnect(url: URL, options: IClientOptions | undefined): Promise<MqttClient | undefined> {
  const client = connect(url, { ...options, reconnectPeriod: 0, connectTimeout: CONNECT_MS });
  return new Promise((resolve, reject) => {
    const broker = brokerName(url);
    const fail = (message: string): void => {
      client.end(true);
      reject(new ReconfdError('unreachable', message));
    };
    const absent = (cause: string): void =>
      fail(`No broker answers at ${broker} (${cause}). Start "reconfd run", or give --broker.`);
    const closed = (): void =>
      fail(`The broker at ${broker} closed the connection, as happens if ${mismatch(url)}. Check --broker.`);
    client.once('connect', () => resolve(client));
    client.on('error', (error: Error & { code?: unknown }) => {
      const cause = connectionFailure(error);
      if (DENIED.includes(error.code)) {
        resolve(undefined);
        client.end(true);
      } else if (error.code === 'ECONNRESET' || error.code === 'ERR_SSL_WRONG_VERSION_NUMBER') closed();
      else if (/CERT|SSL|TLS|VERIFY/.test(String(error.code)))
        fail(`TLS with the broker at ${broker} failed (${cause.trim()}). Check --ca, --cert and the host's name.`);
      else absent(cause);
    });
    client.once('close', closed);
  });
}

/** A caller that names no user, and is refused by this machine's service, tries again with the service's password. */
export async function reach(url: URL, credentials: Credentials | undefined): Promise<MqttClient> {
  const refusal = (what: string): ReconfdError =>
    new ReconfdError('unreachable', `The broker at ${brokerName(url)} refused ${what}`);
  const client = await tryToConnect(url, credentials);
  if (client) return client;
  const { SERVICE_HOST, SERVICE_USER, serviceHint, servicePasswordFor } = await import('./password.js');
  const anonymous = credentials?.username === undefined && url.username === '';
  const service = anonymous ? await servicePasswordFor(url) : undefined;
  if (!service) throw refusal(`this user. Check --username and --password-file, or --cert.${await serviceHint(url)}`);
  // Neither another address of localhost nor a proxy leads to the listener that was checked.
  const direct = { host: SERVICE_HOST, socksProxy: '' };
  const member = await tryToConnect(url, { ...direct, username: SERVICE_USER, password: service.password });
  if (member) return member;
  throw refusal(
    `the password in ${service.file}. If that has changed, restart the service. If the service has a user of its own, give --username and --password-file.`,
  );
}

async function findNode(client: MqttClient, wanted: string | undefined, anyNode: boolean | undefined): Promise<string> {
  const online = new Set<string>();
  await new Promise<void>((resolve, reject) => {
    const finish = (): void => {
      client.off('message', listener);
      resolve();
    };
    let timer = setTimeout(finish, DISCOVERY_MS);
    const listener = (topic: string, payload: Buffer): void => {
      if (payload.toString() !== 'true') return;
      online.add(topic.split('/')[1]!);
      clearTimeout(timer);
      timer = setTimeout(finish, wanted === undefined && !anyNode ? QUIET_MS : 0);
    };
    client
      .on('message', listener)
      .subscribeAsync(topics.online(wanted ?? '+'), { qos: 1 })
      .catch(reject);
  });
  if (online.size === 1 || (online.size > 1 && anyNode)) return [...online][0]!;
  if (online.size > 1)
    throw new ReconfdError(
      'bad-request',
      `Several nodes are online (${[...online].join(', ')}). Choose one with --node.`,
    );
  throw new ReconfdError(
    'unreachable',
    `${wanted === undefined ? 'No node is' : `Node ${wanted} is not`} online at this broker.`,
  );
}

/** Sends requests to one node and waits for their answers. */
export class Client {
  private readonly waiting = new Map<string, (answer: Answer) => void>();
  private readonly prefix = randomBytes(6).toString('hex');
  private sent = 0;

  private constructor(
    private readonly mqtt: MqttClient,
    readonly node: string,
    private readonly name: string,
    private readonly timeoutMs: number,
  ) {
    mqtt.on('message', (topic, payload) => this.receive(topic, payload.toString()));
    mqtt.on('close', () => this.abandon('The connection to the broker was lost'));
  }

  static async connect(
    url: URL,
    { node, anyNode, name, timeoutMs = 60_000, credentials }: ClientOptions = {},
  ): Promise<Client> {
    const mqtt = await reach(url, credentials);
    try {
      const client = new Client(
        mqtt,
        await findNode(mqtt, node, anyNode),
        name ?? `cli-${randomBytes(4).toString('hex')}`,
        timeoutMs,
      );
      await mqtt.subscribeAsync(topics.response(client.node, client.name), { qos: 1 });
      return client;
    } catch (error) {
      await mqtt.endAsync(true);
      throw error;
    }
  }

  async request<T = unknown>(operation: string, args: object = {}): Promise<T> {
    const id = `${this.prefix}-${++this.sent}`;
    const answer = await new Promise<Answer>((resolve) => {
      const message = `Node ${this.node} did not answer in ${this.timeoutMs / 1000} s. The work may still be going on: see "reconfd status". A broker also drops, without a word, a request that its access list denies to client ${this.name}.`;
      const timer = setTimeout(() => resolve({ id, ok: false, error: { code: 'timeout', message } }), this.timeoutMs);
      this.waiting.set(id, (received) => {
        clearTimeout(timer);
        resolve(received);
      });
      this.mqtt.publish(topics.request(this.node, this.name, operation), JSON.stringify({ ...args, id }), { qos: 1 });
    });
    this.waiting.delete(id);
    if (answer.ok) return answer.result as T;
    throw new ReconfdError(answer.error?.code ?? 'internal', answer.error?.message ?? 'The answer was malformed.');
  }

  close(): Promise<void> {
    return this.mqtt.endAsync(!this.mqtt.connected);
  }

  private receive(topic: string, text: string): void {
    if (topic === topics.online(this.node) && text === 'false') this.abandon(`Node ${this.node} went offline`);
    try {
      const answer = JSON.parse(text) as Answer;
      this.waiting.get(answer.id)?.(answer);
    } catch {
      // Not an answer of ours.
    }
  }

  private abandon(cause: string): void {
    const error = {
      code: 'unreachable',
      message: `${cause} before the answer came. The request may or may not have run.`,
    } as const;
    for (const [id, settle] of this.waiting) settle({ id, ok: false, error });
  }
}
