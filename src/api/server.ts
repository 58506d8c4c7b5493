import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { MqttClient } from 'mqtt';
import type { Logger } from 'pino';
import { brokerName, connect, connectionFailure } from './connection.js';
import type { Dispatcher } from './dispatcher.js';
import { topics } from './topics.js';

const RECONNECT_MS = 500;
const GOODBYE_MS = 2000;

/** A node's connection to the broker. It reconnects by itself, and then publishes its retained state again. */
export class MqttServer {
  /** Resolves when the node first takes requests. */
  readonly online: Promise<void>;
  private readonly client: MqttClient;
  private readonly retained = new Map<string, string>();
  private lastFailure = '';
  private closing = false;

  constructor(
    private readonly node: string,
    url: URL,
    private readonly dispatcher: Dispatcher,
    private readonly log: Logger,
  ) {
    const broker = brokerName(url);
    this.client = connect(url, {
      clientId: `reconfd-${randomBytes(7).toString('hex')}`,
      keepalive: 15,
      reconnectPeriod: RECONNECT_MS,
      reconnectOnConnackError: true,
      resubscribe: false,
      will: { topic: topics.online(node), payload: Buffer.from('false'), qos: 1, retain: true },
    });
    this.online = new Promise((resolve) => {
      this.client.on('connect', () => {
        this.lastFailure = '';
        this.announce().then(
          () => {
            log.info({ broker, node }, 'online');
            resolve();
          },
          (error: Error) => this.failed(broker, error),
        );
      });
    });
    this.client.on('error', (error) => this.failed(broker, error));
    this.client.on('offline', () => log.warn({ broker }, 'not connected to the broker; trying again'));
    this.client.on('message', (topic, payload, { retain }) => void this.receive(topic, payload, retain));
  }

  /** Publishes retained state if it has changed. `undefined` removes it. */
  retain(topic: string, value: unknown): void {
    const text = value === undefined ? undefined : JSON.stringify(value);
    if (this.retained.get(topic) === text) return;
    if (text === undefined) this.retained.delete(topic);
    else this.retained.set(topic, text);
    if (this.client.connected || text === undefined) this.publish(topic, text ?? '', true);
  }

  /** Events are not kept for later while there is no broker. */
  emit(event: object): void {
    if (this.client.connected) this.publish(topics.event(this.node), JSON.stringify(event), false);
  }

  async close(): Promise<void> {
    this.closing = true;
    const patience = (): Promise<boolean> => setTimeout(GOODBYE_MS, false, { ref: false });
    await Promise.race([this.dispatcher.drain(), patience()]);
    const goodbye = (): Promise<boolean> =>
      this.client.publishAsync(topics.online(this.node), 'false', { qos: 1, retain: true }).then(
        () => true,
        () => false,
      );
    const said = this.client.connected && (await Promise.race([goodbye(), patience()]));
    await this.client.endAsync(!said);
  }

  /** `online` goes last, so that whoever sees it finds the node listening and its state current. */
  private async announce(): Promise<void> {
    await this.client.subscribeAsync(topics.requests(this.node), { qos: 1 });
    for (const [topic, text] of this.retained) this.publish(topic, text, true);
    await this.client.publishAsync(topics.online(this.node), 'true', { qos: 1, retain: true });
    await this.client.subscribeAsync(topics.online(this.node), { qos: 1 });
  }

  private async receive(topic: string, payload: Buffer, retained: boolean): Promise<void> {
    if (topic === topics.online(this.node)) {
      // After a power cut, the broker sends the old connection's last will only once this one is up.
      if (payload.toString() !== 'true' && !this.closing) this.publish(topic, 'true', true);
      return;
    }
    const [client = '', operation = ''] = topic.split('/').slice(-2);
    const answer = await this.dispatcher.answer({ client, operation, payload, retained });
    this.publish(topics.response(this.node, client), answer, false);
  }

  private publish(topic: string, text: string, retain: boolean): void {
    this.client.publish(topic, text, { qos: 1, retain }, (error) => {
      if (error) this.log.warn({ topic }, `not published: ${error.message}`);
    });
  }

  private failed(broker: string, error: Error): void {
    const failure = connectionFailure(error);
    if (failure !== this.lastFailure) this.log.warn({ broker }, failure);
    this.lastFailure = failure;
  }
}
