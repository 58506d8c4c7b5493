import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { MqttClient } from 'mqtt';
import type { Logger } from 'pino';
import { errnoOf, ReconfdError } from '../errors.js';
import type { Fleet } from '../fleet/fleet.js';
import type { Link } from '../fleet/link.js';
import { PATHS } from '../fleet/records.js';
import type { NodeEvent } from '../node/events.js';
import { brokerName, type Credentials, connect, connectionFailure } from './connection.js';
import type { Dispatcher } from './dispatcher.js';
import { NameClaim } from './name-claim.js';
import { Retained } from './retained.js';
import { topics } from './topics.js';

const RECONNECT_MS = 500;
const KEEP_ALIVE_S = 15;
const POLL_MS = 50;
const GOODBYE_MS = 2000;
const MOST_UNHEARD = 1000;
/** How long to wait for our own claim to come back, for another claimant's answer, and after giving way to one. */
const [ECHO_MS, CONTEST_MS, STAND_DOWN_MS] = [2000, 500, 10_000];

interface Served {
  readonly dispatcher: Dispatcher;
  readonly fleet: Pick<Fleet, 'id' | 'setConnected' | 'hear' | 'receive'>;
}

/** One connection, from its first packet to its last. */
interface Session {
  announced: boolean;
  /** The broker says that a node of this name is online. */
  contested: boolean;
  /** Its record is not from our state directory. */
  foreign: boolean;
  echoed(): void;
}

/** A node's connection to the broker. It reconnects by itself, and then publishes its retained state again. */
export class MqttServer implements Link {
  readonly observers: ((event: NodeEvent) => void)[] = [];
  private readonly retained = new Retained();
  private readonly claim = new NameClaim();
  private client: MqttClient | undefined;
  private served: Served | undefined;
  private session: Session | undefined;
  private standingDown: NodeJS.Timeout | undefined;
  /** Of the events while there is no broker, those that a program must act on. */
  private unheard: NodeEvent[] = [];
  private lastFailure = '';
  private closing = false;

  constructor(
    readonly node: string,
    readonly log: Logger,
  ) {}

  get online(): boolean {
    return this.session?.announced ?? false;
  }

  /**
   * Resolves when the node first takes requests, and fails if another node has its name. The log gives `publicUrl`, which
   * differs for an embedded broker that has a private listener for its own node.
   */
  serve(url: URL, credentials: Credentials, served: Served, publicUrl = url): Promise<void> {
    const { node, log } = this;
    const broker = brokerName(publicUrl);
    const client = connect(url, {
      ...credentials,
      clientId: `reconfd-${randomBytes(7).toString('hex')}`,
      keepalive: KEEP_ALIVE_S,
      reconnectPeriod: RECONNECT_MS,
      reconnectOnConnackError: true,
      resubscribe: false,
      will: { topic: topics.online(node), payload: Buffer.from('false'), qos: 1, retain: true },
    });
    Object.assign(this, { client, served });
    client.on('error', (error) => {
      // mqtt acknowledges even a message that comes after it has hung up, such as our own goodbye.
      if (errnoOf(error) !== 'ERR_STREAM_WRITE_AFTER_END') this.failed(broker, error);
    });
    client.on('offline', () => log.warn({ broker }, 'not connected to the broker; trying again'));
    client.on('close', () => this.disconnected());
    return new Promise((resolve, reject) => {
      client.on('connect', () => {
        this.lastFailure = '';
        this.announce(client).then(
          (announced) => {
            if (!announced) return;
            log.info({ broker, node }, 'online');
            resolve();
          },
          (error: Error) => this.failed(broker, error),
        );
      });
      client.on('message', (topic, payload, { retain }) => {
        if (topic !== topics.claim(node)) void this.receive(topic, payload, retain);
        else if (!retain) this.weighClaim(client, payload, reject);
      });
    });
  }

  /** Sets retained state under this node's topic, if it has changed. `undefined` removes it. */
  publish(path: string, value: object | undefined): void {
    this.retained.set(topics.record(this.node, path), value === undefined ? '' : JSON.stringify(value));
  }

  /** Messages are not kept for later while there is no broker. */
  send(peer: string, payload: Buffer): void {
    if (this.session?.announced) this.transmit(topics.peer(this.node, peer), payload, false);
  }

  emit(event: NodeEvent): void {
    for (const observer of this.observers) observer(event);
    this.log.info(event, 'event');
    if (this.session?.announced) this.transmit(topics.event(this.node), JSON.stringify(event), false);
    else if (event.type === 'software-fallback') this.unheard = [...this.unheard, event].slice(-MOST_UNHEARD);
  }

  async close(): Promise<void> {
    const { client, served } = this;
    if (!client || !served) return;
    this.closing = true;
    clearTimeout(this.standingDown);
    const patience = (): Promise<boolean> => sleep(GOODBYE_MS, false, { ref: false });
    await Promise.race([served.dispatcher.drain(), patience()]);
    this.retained.flush();
    const goodbye = (): Promise<boolean> =>
      client.publishAsync(topics.online(this.node), 'false', { qos: 1, retain: true }).then(
        () => true,
        () => false,
      );
    const said = this.session?.announced && (await Promise.race([goodbye(), patience()]));
    await client.endAsync(!said);
  }

  /** `online` goes last, so that whoever sees it finds the node listening and its state current. */
  private async announce(client: MqttClient): Promise<boolean> {
    const { node } = this;
    const session: Session = { announced: false, contested: false, foreign: false, echoed: () => undefined };
    const echo = new Promise<boolean>((resolve) => {
      session.echoed = () => resolve(true);
    });
    this.session = session;
    await client.subscribeAsync([topics.online(node), topics.record(node, PATHS.sockets), topics.claim(node)], {
      qos: 1,
    });
    this.transmit(topics.claim(node), this.claim.payload, false);
    const current = (): boolean => this.session === session && !this.closing;
    for (let tries = 0; current() && !(await Promise.race([echo, sleep(ECHO_MS, false, { ref: false })])); tries++) {
      if (tries === 0)
        this.log.error(`The broker passes on nothing from this node. Does its access list allow reconfd/${node}/#?`);
      this.transmit(topics.claim(node), this.claim.payload, false);
    }
    // Another node that is stalled cannot answer, but the broker will give it up within one and a half keep-alives.
    const patience = session.foreign ? 1600 * KEEP_ALIVE_S : CONTEST_MS;
    for (let waited = 0; current() && session.contested && waited < patience; waited += POLL_MS) await sleep(POLL_MS);
    if (!current()) return false;
    this.claim.serve();
    await client.subscribeAsync([topics.requests(node), topics.peer('+', node)], { qos: 1 });
    if (this.session !== session) return false;
    session.announced = true;
    const republished = this.republish();
    this.served!.fleet.setConnected(true);
    // At QoS 0 a broker sends retained records at once, where at QoS 1 it would drop those that overflow its queue.
    await client.subscribeAsync(topics.gossip, { qos: 0 });
    await this.sayOnline(client, session, republished);
    if (this.session !== session) return false;
    for (const event of this.unheard.splice(0)) this.transmit(topics.event(node), JSON.stringify(event), false);
    return true;
  }

  private republish(): Promise<void> {
    return this.retained.connect((topic, text, done) => this.transmit(topic, text, true, done));
  }

  private async sayOnline(client: MqttClient, session: Session, republished: Promise<void>): Promise<void> {
    await republished;
    if (this.session === session && !this.closing)
      await client.publishAsync(topics.online(this.node), 'true', { qos: 1, retain: true });
  }

  private weighClaim(client: MqttClient, payload: Buffer, refuse: (error: Error) => void): void {
    const verdict = this.claim.judge(payload);
    const message = `Another node is online as ${this.node}. Give each its own name with --node.`;
    if (!this.session || this.closing) return;
    if (verdict === 'own') this.session.echoed();
    if (verdict === 'junior') {
      this.transmit(topics.claim(this.node), this.claim.payload, false);
      this.log.warn(`Another node tried to come online as ${this.node}.`);
      this.emit({ type: 'name-conflict', message });
      if (this.session.announced) this.sayOnline(client, this.session, this.republish()).catch(() => undefined);
    }
    if (verdict !== 'senior') return;
    this.disconnected();
    client.end();
    if (!this.claim.hasServed) refuse(new ReconfdError('busy', message));
    else {
      this.log.error(`${message} This one runs its tasks, and takes no requests until the other has gone.`);
      this.standingDown = setTimeout(() => client.reconnect(), STAND_DOWN_MS);
    }
  }

  private disconnected(): void {
    const announced = this.session?.announced;
    this.session = undefined;
    this.retained.disconnect();
    if (announced) this.served!.fleet.setConnected(false);
  }

  private async receive(topic: string, payload: Buffer, retained: boolean): Promise<void> {
    const { session, served } = this;
    const [, node = '', kind, ...rest] = topic.split('/');
    if (!session || !served) return;
    if (topic === topics.online(this.node)) {
      session.contested = payload.toString() === 'true';
      // After a power cut, the broker sends the old connection's last will only once this one is up.
      if (!session.contested && !retained && session.announced && !this.closing) this.transmit(topic, 'true', true);
    } else if (topic === topics.record(this.node, PATHS.sockets)) {
      session.foreign = !payload.includes(served.fleet.id);
    } else if (kind === 'request') {
      const [client = '', operation = ''] = rest;
      const answer = await served.dispatcher.answer({ client, operation, payload, retained });
      this.transmit(topics.response(this.node, client), answer, false);
    } else if (kind !== 'peer') served.fleet.hear(node, [kind, ...rest].join('/'), payload);
    else if (!retained) served.fleet.receive(node, payload);
  }

  private transmit(topic: string, payload: string | Buffer, retain: boolean, done?: () => void): void {
    this.client!.publish(topic, payload, { qos: 1, retain }, (error) => {
      if (error) this.log.warn({ topic }, `not published: ${error.message}`);
      done?.();
    });
  }

  private failed(broker: string, error: Error): void {
    const failure = connectionFailure(error);
    if (failure !== this.lastFailure) this.log.warn({ broker }, failure);
    this.lastFailure = failure;
  }
}
