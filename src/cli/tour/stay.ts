// Keeps the tour's boards busy, for the page to show.
import { setTimeout } from 'node:timers/promises';
import { pino } from 'pino';
import { type Connection, connect } from '../../api/typed-client.js';
import { Random } from '../../random.js';
import { type Daemon, startDaemon } from '../daemon/daemon.js';
import { say } from '../output.js';

const STEP_MS = 900;
const MOST_WAITING = 4;
const JOBS = [
  ['tally', 'counter'],
  ['noise', 'lfsr'],
  ['sum', 'accumulator'],
] as const;

async function stir(client: Connection, random: Random, serial: number): Promise<unknown> {
  const { nodes, tasks } = await client.request('fleet');
  const running = tasks.filter(({ state }) => state === 'running');
  const pick = <T>(items: readonly T[]): T => items[random.integer(0, items.length - 1)]!;
  if (running.length > 0 && random.share() < 0.2)
    return client.request('migrate', { task: pick(running).task, node: pick(Object.keys(nodes)) });
  if (tasks.filter(({ state }) => state === 'queued' || state === 'preempted').length >= MOST_WAITING) return undefined;
  const [name, module] = pick(JOBS);
  return client.request('submit', {
    module,
    name: `${name} ${serial}`,
    priority: random.integer(0, 3),
    runMs: random.integer(3000, 9000),
  });
}

export async function stay(boards: Readonly<Record<string, string>>, http: number): Promise<void> {
  const started: Daemon[] = [];
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  try {
    for (const [node, board] of Object.entries(boards)) {
      const first = started[0] ? { broker: started[0].broker } : { brokerPort: 0, http };
      started.push(
        await startDaemon({ ...first, board, node, sim: true, simSpeed: 5, log: pino({ level: 'silent' }) }),
      );
      await started.at(-1)!.online;
    }
    const { broker, page } = started[0]!;
    const client = await connect(broker.href, { node: Object.keys(boards)[0] });
    say(
      `\nThe boards are kept busy until you press Ctrl-C. Watch them at ${page!.href}\nor with: reconfd watch --broker ${broker.href}`,
    );
    const random = new Random(1);
    for (let serial = 1; !stop.signal.aborted; serial++) {
      // A full board refuses a migration, which is part of the show.
      await stir(client, random, serial).catch(() => undefined);
      await setTimeout(STEP_MS, undefined, { signal: stop.signal }).catch(() => undefined);
    }
    await client.close();
  } finally {
    for (const daemon of started.reverse()) await daemon.close();
  }
}
