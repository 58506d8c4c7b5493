import type { Logger } from 'pino';
import * as z from 'zod';
import type { StaticIdentity } from '../board/static-file.js';
import { Mutex } from '../device/mutex.js';
import { messageOf } from '../errors.js';
import type { Outputs } from '../socket/machine.js';
import type { Tables } from '../socket/tables.js';
import type { Clock } from './clock.js';
import { parseStored, type StateStore } from './store/state-store.js';

const FILE = 'fabric.json';
const RETRY_MS = 5000;

const recordedModule = z.object({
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
const ownership = z.object({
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
  claim: ownership.optional(),
  sockets: z.record(z.string(), recordedModule.nullable()),
  /** UltraScale sockets that count as empty, but may hold a module whose clearing bitstream has not been sent. */
  uncleared: z.array(z.string()).optional(),
  /** Tables that have been changed through the registers, with what they were built from. */
  tables: z.record(z.string(), z.object({ signature: z.string(), tables })),
  /** The outputs of each manager that an operator has shut down. */
  held: z.record(z.string(), outputs.optional()),
});

type Data = z.infer<typeof record>;
/** How the static design came to be ours, and how its port has behaved since. */
export type Ownership = z.infer<typeof ownership>;
export type RecordedModule = z.infer<typeof recordedModule>;

const own = <T>(entries: Record<string, T>, key: string): T | undefined =>
  Object.hasOwn(entries, key) ? entries[key] : undefined;
const blank = (boot: string): Data => ({ boot, sockets: {}, tables: {}, held: {} });

/**
 * What the FPGA holds, so that a daemon that restarts leaves running modules alone. A power cut erases the FPGA, so the
 * record counts for one boot only and is never flushed to the card.
 */
export class FabricRecord {
  private readonly mutex = new Mutex();
  private written: string;
  private cancelRetry: (() => void) | undefined;

  private constructor(
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly log: Logger,
    private data: Data,
  ) {
    this.written = JSON.stringify(data);
  }

  static async open(store: StateStore, boot: string, clock: Clock, log: Logger): Promise<FabricRecord> {
    // One that a power cut has left damaged is for an earlier boot anyway.
    const stored = parseStored(await store.read(FILE), record);
    return new FabricRecord(store, clock, log, stored?.boot === boot ? stored : blank(boot));
  }

  get identity(): StaticIdentity | undefined {
    return this.data.staticDesign === 'lost' ? undefined : this.data.staticDesign;
  }

  /** Why the FPGA holds something else, if it does. */
  get lost(): { cause: string | undefined } | undefined {
    return this.data.staticDesign === 'lost' ? { cause: this.data.lostBecause } : undefined;
  }

  get ownership(): Ownership | undefined {
    return this.data.claim;
  }

  /** Whether a daemon has used the design in the FPGA. */
  get isUsed(): boolean {
    return this.identity !== undefined || Object.keys(this.data.sockets).length > 0;
  }

  /** The sockets whose modules did not come with the static design. */
  get occupied(): string[] {
    return Object.entries(this.data.sockets).flatMap(([socket, module]) => (module && !module.builtIn ? socket : []));
  }

  get holdsAnything(): boolean {
    return this.occupied.length > 0;
  }

  /** A new static design brings new sockets. */
  setStaticDesign(staticDesign: StaticIdentity | undefined): Promise<void> {
    this.data = { ...blank(this.data.boot), staticDesign };
    return this.save();
  }

  setLost(lostBecause: string): Promise<void> {
    this.data = { ...blank(this.data.boot), staticDesign: 'lost', lostBecause };
    return this.save();
  }

  setOwnership(ownership: Ownership): Promise<void> {
    this.data.claim = ownership;
    return this.save();
  }

  async updateOwnership(change: Ownership): Promise<void> {
    if (this.data.claim) await this.setOwnership({ ...this.data.claim, ...change });
  }

  canBeSaved(): Promise<boolean> {
    return this.mutex.run(() => this.write(JSON.stringify(this.data)).then(() => true)).catch(() => false);
  }

  /** Null if the socket counts as empty, and undefined if it has not been touched since it was configured. */
  module(socket: string): RecordedModule | null | undefined {
    return own(this.data.sockets, socket);
  }

  isUncleared(socket: string): boolean {
    return this.data.uncleared?.includes(socket) ?? false;
  }

  setModule(socket: string, module: RecordedModule | null, uncleared: boolean): Promise<void> {
    this.data.sockets[socket] = module && recordedModule.parse(module);
    const others = this.data.uncleared?.filter((name) => name !== socket);
    this.data.uncleared = uncleared ? [...(others ?? []), socket] : others;
    return this.save();
  }

  /** If this cannot be written the capture must not begin, and the record on disk is still true. */
  beginCapture(socket: string): Promise<void> {
    return this.mutex.run(async () => {
      const module = { ...this.module(socket)!, capturing: true };
      await this.write(JSON.stringify({ ...this.data, sockets: { ...this.data.sockets, [socket]: module } }));
      this.data.sockets[socket] = module;
    });
  }

  /** Makes a last try at a record that the disk has refused. */
  async close(): Promise<void> {
    await this.save();
    this.cancelRetry?.();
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

  private async write(text: string): Promise<void> {
    await this.store.write(FILE, Buffer.from(text), false);
    this.written = text;
  }

  private save(): Promise<void> {
    return this.mutex.run(async () => {
      const text = JSON.stringify(this.data);
      if (text === this.written) return;
      try {
        await this.write(text);
      } catch (error) {
        // A stale record is worse than none.
        if (this.written !== '')
          this.log.error(`${messageOf(error)} If the daemon restarts, it will not know what the sockets hold.`);
        this.written = '';
        this.cancelRetry?.();
        this.cancelRetry = this.clock.after(RETRY_MS, () => this.save());
        await this.store.remove(FILE).catch(() => undefined);
      }
    });
  }
}
