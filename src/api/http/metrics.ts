import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Fleet } from '../../fleet/fleet.js';
import type { Node } from '../../node/node.js';
import { LISTED } from '../../node/tasks/record.js';
import type { Dispatcher } from '../dispatcher.js';
import type { MqttServer } from '../server.js';

export interface Measured {
  readonly node: Node;
  readonly fleet: Fleet;
  readonly dispatcher: Dispatcher;
  readonly server: MqttServer;
}

const BUCKETS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10];

export function metricsOf({ node, fleet, dispatcher, server }: Measured): Registry {
  const registry = new Registry();
  const named = (
    name: string,
    help: string,
    ...labelNames: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
    ...{ name: `reconfd_${name}`, help, labelNames, registers: [registry] },
  });
  const gauge = (
    name: string,
    help: string,
    label: string | undefined,
    read: () => number | Record<string, number>,
  ): Gauge =>
    new Gauge({
      ...named(name, help, ...(label ? [label] : [])),
      collect(): void {
        const value = read();
        this.reset();
        if (typeof value === 'number') this.set(value);
        else for (const [key, count] of Object.entries(value)) this.set({ [label!]: key }, count);
      },
    });
  const bySocket = (of: (view: ReturnType<Node['views']>[string]) => boolean) => (): Record<string, number> =>
    Object.fromEntries(Object.entries(node.views()).map(([name, view]) => [name, Number(of(view))]));
  gauge(
    'socket_full',
    'Whether a socket holds a running module.',
    'socket',
    bySocket(({ state }) => state === 'full'),
  );
  gauge(
    'socket_error',
    "Whether a socket's last change failed.",
    'socket',
    bySocket(({ error }) => error !== null),
  );
  gauge('tasks', 'Tasks on this node. Only the last 100 that have ended count.', 'state', () => {
    const counts: Record<string, number> = Object.fromEntries([...LISTED, 'in-doubt'].map((state) => [state, 0]));
    for (const { record, inDoubt } of node.tasks.host.tasks.all()) counts[inDoubt ? 'in-doubt' : record.state]!++;
    return counts;
  });
  gauge('static_loaded', 'Whether the static design is loaded.', undefined, () => Number(node.staticDesign.present));
  gauge('broker_connected', 'Whether the node takes requests.', undefined, () => Number(server.online));
  gauge('peers_online', 'Other nodes that are online.', undefined, () => [...fleet.peerSockets()].length);
  gauge('resident_memory_bytes', "The daemon's resident memory.", undefined, () => process.memoryUsage.rss());

  const requests = new Counter(named('requests_total', 'Requests, by "ok" or error code.', 'operation', 'outcome'));
  const durations = new Histogram({
    ...named('request_seconds', 'From a request to its answer.', 'operation'),
    buckets: BUCKETS,
  });
  dispatcher.on('answered', (operation, outcome, ms) => {
    requests.inc({ operation, outcome });
    durations.observe({ operation }, ms / 1000);
  });
  const loads = new Counter(named('loads_total', 'Images sent to the port.', 'outcome'));
  const words = new Counter(named('loaded_words_total', 'The words of those that were loaded.'));
  const busy = new Counter(named('port_busy_seconds_total', 'Time that the port was held.'));
  for (const outcome of ['ok', 'failed']) loads.inc({ outcome }, 0);
  node.services.loader
    .on('use', (ms) => busy.inc(ms / 1000))
    .on('load', (count) => {
      loads.inc({ outcome: count === undefined ? 'failed' : 'ok' });
      words.inc(count ?? 0);
    });
  const events = new Counter(named('events_total', 'Events, such as task-preempted and task-migrated.', 'type'));
  server.observers.push(({ type }) => events.inc({ type }));
  return registry;
}
