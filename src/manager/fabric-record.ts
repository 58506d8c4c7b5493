import type { Logger } from 'pino';
import * as z from 'zod';
import { Mutex } from '../device/mutex.js';
import { messageOf, ReconfdError } from '../errors.js';
import type { Tables } from '../socket/tables.js';
import type { StateStore } from './state-store.js';

const FILE = 'fabric.json';
const VERSION = 1;

const holding = z.object({ module: z.string(), logicSha256: z.string() });
const tablesSchema = z.object({
  triggers: z.array(z.int()),
  modules: z.array(z.object({ index: z.int(), control: z.int() })),
  bitstreams: z.array(z.object({ id: z.int(), address: z.int(), size: z.int() })),
});
const record = z.object({
  version: z.literal(VERSION),
  boot: z.string(),
  /** The identifier of the static design, once this daemon has loaded it. */
  staticId: z.number().nullable(),
  sockets: z.record(z.string(), holding.nullable()),
  /** Tables that have been changed through the registers, with what they were built from. */
  tables: z.record(z.string(), z.object({ signature: z.string(), tables: tablesSchema })),
});

export type Holding = z.infer<typeof holding>;

/**
 * What the FPGA holds, so that a daemon that restarts leaves running modules alone. A power cut erases the FPGA, so the
 * record counts for one boot only and is never flushed to the card.
 */
export class FabricRecord {
  private readonly mutex = new Mutex();
  private written: string;

  private constructor(
    private readonly store: StateStore,
    private readonly log: Logger,
    private readonly data: z.infer<typeof record>,
  ) {
    this.written = JSON.stringify(data);
  }

  static async open(store: StateStore, boot: string, log: Logger): Promise<FabricRecord> {
    const text = (await store.read(FILE))?.toString() ?? '';
    const version = Number(/"version":\s*(\d+)/.exec(text)?.[1]);
    if (version > VERSION) {
      throw new ReconfdError('bad-file', `The state directory has format version ${version}, from a newer reconfd.`);
    }
    let stored: z.infer<typeof record> | undefined;
    try {
      stored = record.parse(JSON.parse(text));
    } catch {
      // Absent, or cut short by a power cut. Either way the FPGA holds nothing of ours.
    }
    return new FabricRecord(
      store,
      log,
      stored?.boot === boot ? stored : { version: VERSION, boot, staticId: null, sockets: {}, tables: {} },
    );
  }

  get staticId(): number | undefined {
    return this.data.staticId ?? undefined;
  }

  /** Null if the socket is known to be empty, and undefined if it has not been touched since the boot. */
  holding(socket: string): Holding | null | undefined {
    return Object.hasOwn(this.data.sockets, socket) ? this.data.sockets[socket] : undefined;
  }

  setHolding(socket: string, held: Holding | null): Promise<void> {
    this.data.sockets[socket] = held;
    return this.save();
  }

  /** A new static design brings new managers, with their first tables. */
  setStaticId(id: number | undefined): Promise<void> {
    this.data.staticId = id ?? null;
    this.data.tables = {};
    return this.save();
  }

  tables(socket: string, signature: string): Tables | undefined {
    const stored = this.data.tables[socket];
    return stored?.signature === signature ? stored.tables : undefined;
  }

  setTables(socket: string, signature: string, tables: Tables): Promise<void> {
    this.data.tables[socket] = { signature, tables: tablesSchema.parse(tables) };
    return this.save();
  }

  private save(): Promise<void> {
    return this.mutex.run(async () => {
      const text = JSON.stringify(this.data);
      if (text === this.written) return;
      try {
        await this.store.write(FILE, Buffer.from(text), false);
        this.written = text;
      } catch (error) {
        // A stale record is worse than none.
        this.log.error(`${messageOf(error)} If the daemon restarts, it will not know what the sockets hold.`);
        this.written = '';
        await this.store.remove(FILE).catch(() => undefined);
      }
    });
  }
}
