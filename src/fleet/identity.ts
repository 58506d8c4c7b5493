import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import * as z from 'zod';
import { Mutex } from '../device/mutex.js';
import { messageOf } from '../errors.js';
import { parseStored, type StateStore } from '../node/store/state-store.js';
import { count, token } from './messages.js';

const FILE = 'node.json';
const stored = z.object({ id: token, life: count, draining: z.boolean() });

export const newToken = (): string => randomBytes(8).toString('hex');

/** Who a node is. The id belongs to its state directory, so peers can tell when it has lost what it knew. */
export class Identity {
  private readonly writes = new Mutex();

  private constructor(
    private readonly store: StateStore,
    readonly id: string,
    /** How many times it has started. This orders its records without a clock. */
    readonly life: number,
    public draining: boolean,
  ) {}

  static async open(store: StateStore, log: Logger): Promise<Identity> {
    const file = await store.read(FILE);
    const known = parseStored(file, stored);
    if (file && !known)
      log.error(`${FILE} in the state directory is damaged. Open hand-overs may need "reconfd settle".`);
    const { id = newToken(), life = 0, draining = false } = known ?? {};
    const identity = new Identity(store, id, life + 1, draining);
    // A full disk must not keep the daemon from its sockets. It will refuse hand-overs by itself.
    await identity.setDraining(draining).catch((error: unknown) => log.error(messageOf(error)));
    return identity;
  }

  setDraining(draining: boolean): Promise<void> {
    this.draining = draining;
    const content = Buffer.from(JSON.stringify({ id: this.id, life: this.life, draining }));
    return this.writes.run(() => this.store.write(FILE, content, true));
  }
}
