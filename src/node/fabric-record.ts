import type { Logger } from 'pino';
import * as z from 'zod';
import type { StaticIdentity } from '../board/static-file.js';
import { Mutex } from '../device/mutex.js';
import { messageOf } from '../errors.js';
import type { Outputs } from '../socket/machine.js';
import type { Tables } from '../socket/tables.js';
import { parseStored, type StateStore } from './store/state-store.js';

const FILE = 'fabric.json';
const RETRY_MS = 5000;

const holding = z.object({
  module: z.string(),
  logicSha256: z.string(),
  builtIn: z.boolean().optional(),
  task: z.object({ id: z.string(), run: z.int() }).optional(),
  /** A capture has begun, and may have left the socket shut down. */
  capturing: z.boolean().optional(),
});
const tables = z.object({
  triggers: z.array(z.int()),
  modules: z.array(z.object({ index: z.int(), control: z.int() })),
  bitstreams: z.array(z.object({ id: z.int(), address: z.int(), size: z.int() })),
});
const level = z.boolean();
const outputs = z.object({
  shutdownRequest: level,
  decouple: level,
  swShutdownRequest: level,
  swStartupRequest: level,
  reset: level,
});
const claim = z.object({
  /** A daemon has loaded it, or been told to adopt it, and so sets up its clocks and overlay. */
  setUp: z.boolean().optional(),
  /** The kernel's flag has been left so that another program's full load shows. */
  marked: z.boolean().optional(),
  /** It was adopted although the kernel takes the FPGA for blank. */
  forced: z.boolean().optional(),
  writeOnly: z.boolean().optional(),
  /** A transfer broke off on a port that cannot abort. */
  brokenOff: z.boolean().optional(),
});
const record = z.object({
  boot: z.string(),
  /** What the daemon has loaded, or that the FPGA holds something else. */
  staticDesign: z.union([z.object({ id: z.int(), logicSha256: z.string() }), z.literal('lost')]).optional(),
  lostBecause: z.string().optional(),
  claim: claim.optional(),
  sockets: z.record(z.string(), holding.nullable()),
  /** Tables that have been changed through the registers, with what they were built from. */
  tables: z.record(z.string(), z.object({ signature: z.string(), tables })),
  /** The outputs of each manager that an operator has shut down. */
  held: z.record(z.string(), outputs.optional()),
});

type Data = z.infer<typeof record>;
/** How the static design came to be ours, and how its port has behaved since. */
export type Claim = z.infer<typeof claim>;
export type Holding = z.infer<typeof holding>;

const own = <T>(entries: Record<string, T>, key: string): T | undefined =>
  Object.hasOwn(entries, key) ? entries[key] : undefined;

/**
 * What the FPGA holds, so that a daemon that restarts leaves running modules alone. A power cut erases the FPGA, so the
 * record counts for one boot only and is never flushed to the card.
 */
export class FabricRecord {
  private readonly mutex = new Mutex();
  private written: string;
  private retry: NodeJS.Timeout | undefined;

  private constructor(
    private readonly store: StateStore,
    private readonly log: Logger,
    private data: Data,
  ) {
    this.written = JSON.stringify(data);
  }

  static async open(store: StateStore, boot: string, log: Logger): Promise<FabricRecord> {
    // One that a power cut has left damaged is for an earlier boot anyway.
    const stored = parseStored(await store.read(FILE), record);
    return new FabricRecord(store, log, stored?.boot === boot ? stored : { boot, sockets: {}, tables: {}, held: {} });
  }

  get staticDesign(): Data['staticDesign'] {
    return this.data.staticDesign;
  }

  get identity(): StaticIdentity | undefined {
    return this.data.staticDesign === 'lost' ? undefined : this.data.staticDesign;
  }

  get lostBecause(): string | undefined {
    return this.data.lostBecause;
  }

  get claim(): Claim | undefined {
    return this.data.claim;
  }

  /** Whether a daemon has used the design in the FPGA. */
  get isUsed(): boolean {
    return this.identity !== undefined || Object.keys(this.data.sockets).length > 0;
  }

  /** The sockets whose modules did not come with the static design. */
  get occupied(): string[] {
    return Object.entries(this.data.sockets).flatMap(([socket, held]) => (held && !held.builtIn ? socket : []));
  }

  get holdsAnything(): boolean {
    return this.occupied.length > 0;
  }

  /** A new static design brings new sockets. */
  setStaticDesign(staticDesign: StaticIdentity | undefined): Promise<void> {
    this.data = { boot: this.data.boot, staticDesign, sockets: {}, tables: {}, held: {} };
    return this.save();
  }

  setLost(lostBecause: string): Promise<void> {
    this.data = { boot: this.data.boot, staticDesign: 'lost', lostBecause, sockets: {}, tables: {}, held: {} };
    return this.save();
  }

  setClaim(claimed: Claim): Promise<void> {
    this.data.claim = claimed;
    return this.save();
  }

  async updateClaim(change: Claim): Promise<void> {
    if (this.data.claim) await this.setClaim({ ...this.data.claim, ...change });
  }

  canBeSaved(): Promise<boolean> {
    return this.mutex
      .run(() => this.store.write(FILE, Buffer.from(JSON.stringify(this.data)), false))
      .then(
        () => true,
        () => false,
      );
  }

  /** Null if the socket is known to be empty, and undefined if it has not been touched since it was configured. */
  module(socket: string): Holding | null | undefined {
    return own(this.data.sockets, socket);
  }

  setModule(socket: string, held: Holding | null): Promise<void> {
    this.data.sockets[socket] = held && holding.parse(held);
    return this.save();
  }

  /** If this cannot be written the capture must not begin, and the record on disk is still true. */
  beginCapture(socket: string): Promise<void> {
    return this.mutex.run(async () => {
      const held = { ...this.module(socket)!, capturing: true };
      const text = JSON.stringify({ ...this.data, sockets: { ...this.data.sockets, [socket]: held } });
      await this.store.write(FILE, Buffer.from(text), false);
      this.data.sockets[socket] = held;
      this.written = text;
    });
  }

  /** Makes a last try at a record that the disk has refused. */
  async close(): Promise<void> {
    await this.save();
    clearTimeout(this.retry);
  }

  tables(socket: string, signature: string): Tables | undefined {
    const stored = own(this.data.tables, socket);
    return stored?.signature === signature ? stored.tables : undefined;
  }

  setTables(socket: string, signature: string, changed: Tables): Promise<void> {
    this.data.tables[socket] = { signature, tables: tables.parse(changed) };
    return this.save();
  }

  held(socket: string): Outputs | undefined {
    return own(this.data.held, socket);
  }

  setHeld(socket: string, held: Outputs | undefined): Promise<void> {
    this.data.held[socket] = held;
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
        if (this.written !== '')
          this.log.error(`${messageOf(error)} If the daemon restarts, it will not know what the sockets hold.`);
        this.written = '';
        clearTimeout(this.retry);
        this.retry = setTimeout(() => this.save(), RETRY_MS).unref();
        await this.store.remove(FILE).catch(() => undefined);
      }
    });
  }
}
