import * as z from 'zod';
import { Mutex } from '../../device/mutex.js';
import { parseStored, type StateStore } from '../../node/store/state-store.js';

const FILE = 'departed.json';
const KEPT = 100;

const entry = z.object({ task: z.string(), node: z.string(), epoch: z.int(), origin: z.string().optional() });

export type Departure = z.infer<typeof entry>;

/** Where the last tasks went from here. The gossip may lag, and a submit may be repeated after a restart. */
export class Departed {
  private entries: Departure[] = [];
  private inherited: Departure[] = [];
  private readonly writes = new Mutex();

  constructor(private readonly store: StateStore) {}

  async open(): Promise<void> {
    this.inherited = parseStored(await this.store.read(FILE).catch(() => undefined), z.array(entry)) ?? [];
    this.entries = [...this.inherited, ...this.entries];
  }

  find(task: string): Departure | undefined {
    return this.entries.findLast((it) => it.task === task);
  }

  /** The task that an earlier daemon made for a request. */
  submittedBy(origin: string | undefined): string | undefined {
    return this.inherited.find((it) => origin !== undefined && it.origin === origin)?.task;
  }

  /** It is only a hint, so it is not flushed and a failed write is no failure. */
  add(departure: Departure): Promise<void> {
    this.entries = [...this.entries.filter(({ task }) => task !== departure.task), departure].slice(-KEPT);
    const content = Buffer.from(JSON.stringify(this.entries));
    return this.writes.run(() => this.store.write(FILE, content, false)).catch(() => undefined);
  }
}
