import { pino } from 'pino';
import { Client } from '../../api/client.js';
import { type Daemon, type DaemonOptions, startDaemon } from '../daemon/daemon.js';

/** Simulated daemons and their clients, in this process. */
export class ExampleFleet {
  private readonly started: { close(): Promise<void> }[] = [];

  /** Without a `broker`, the daemon embeds one on a free port. */
  async start(options: Omit<DaemonOptions, 'log'>): Promise<Daemon> {
    const daemon = await startDaemon({ ...options, sim: true, brokerPort: 0, log: pino({ level: 'silent' }) });
    this.started.push(daemon);
    await daemon.online;
    return daemon;
  }

  async connect({ broker }: Daemon, node: string): Promise<Client> {
    const client = await Client.connect(broker, { node });
    this.started.push(client);
    return client;
  }

  async close(): Promise<void> {
    for (const part of this.started.toReversed()) await part.close();
  }
}
