import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import * as z from 'zod';
import { Mutex } from '../device/mutex.js';
import { messageOf } from '../errors.js';
import { parseStored, type StateStore } from '../node/store/state-store.js';
import { count, token } from './messages.js';

const FILE = 'node.json';
const identityFile = z.object({ id: token, life: count, draining: z.boolean() });

export const newToken = (): string => randomBytes(8).toString('hex');

/** Who a node is. The id belongs to its state directory, so peers can tell when it has lost what it knew. */
export class Identity {
  /** The id in its records. A start that the disk has not counted adds to it, or its records could pass for old ones. */
  author: string;
  private readonly writes = new Mutex();
  /** What the disk says of draining, once this start has been written. */
  private stored: { draining: boolean } | undefined;

  private constructor(
    private readonly store: StateStore,
    readonly id: string,
    /** How many times it has started. This orders its records without a clock. */
    readonly life: number,
    public draining: boolean,
  ) {
    this.author = id;
  }

  static async open(store: StateStore, log: Logger): Promise<Identity> {
    const file = await store.read(FILE);
    const known = parseStored(file, identityFile);
    if (file && !known)
      log.error(`${FILE} in the state directory is damaged. Open hand-overs may need "reconfd settle".`);
    const { id = newToken(), life = 0, draining = false } = known ?? {};
    const identity = new Identity(store, id, life + 1, draining);
    // A full disk must not keep the daemon from its sockets.
    await identity.requireStored().catch((error: unknown) => log.error(messageOf(error)));
    if (!identity.stored) identity.author = id.slice(0, 16) + newToken();
    return identity;
  }

  /** A hand-over names the identity, so that must outlive a restart. */
  async requireStored(): Promise<void> {
    if (!this.stored) await this.setDraining(this.draining);
  }

  /** It holds from this call on, and is undone if the disk refuses it. */
  setDraining(draining: boolean): Promise<void> {
    const before = this.draining;
    this.draining = draining;
    const content = Buffer.from(JSON.stringify({ id: this.id, life: this.life, draining }));
    return this.writes.run(async () => {
      try {
        await this.store.write(FILE, content, true);
        this.stored = { draining };
      } catch (error) {
        if (this.draining === draining) this.draining = this.stored?.draining ?? before;
        throw error;
      }
    });
  }
}
