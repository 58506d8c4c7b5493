// `tour --stay`: keeps the tour's boards busy, for the page to show.
import { setTimeout } from 'node:timers/promises';
import type { Connection } from '../../api/typed-client.js';
import { Random } from '../../random.js';
import { say } from '../output.js';
import { ExampleFleet } from './example-fleet.js';

const STEP_MS = 900;
/** In MB/s, and slow enough for a load to be seen. */
const PORT_SPEED = 5;
const MOST_WAITING = 4;
const JOBS = [
  ['tally', 'counter'],
  ['noise', 'lfsr'],
  ['sum', 'accumulator'],
] as const;

async function submitOrMigrate(client: Connection, random: Random, serial: number): Promise<unknown> {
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

export async function liveDemo(board: string, overlappingBoard: string, http: number): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const fleet = new ExampleFleet();
  try {
    const first = await fleet.start({ node: 'example', board, simSpeed: PORT_SPEED, http });
    await fleet.start({ node: 'overlapping', board: overlappingBoard, simSpeed: PORT_SPEED, broker: first.broker });
    const client = await fleet.connect(first, 'example');
    say(`\nThe boards are kept busy until you press Ctrl-C. Watch them at ${first.page}`);
    say(`or with: reconfd watch --broker ${first.broker}`);
    const random = new Random(1);
    for (let serial = 1; !stop.signal.aborted; serial++) {
      // A full board refuses a migration, which does no harm.
      await submitOrMigrate(client, random, serial).catch(() => undefined);
      await setTimeout(STEP_MS, undefined, { signal: stop.signal }).catch(() => undefined);
    }
  } finally {
    await fleet.close();
  }
}
