import fs, { constants } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { fileError } from '../../board/files.js';
import { errnoOf, ReconfdError } from '../../errors.js';
import { allocate, type Disk, flushDirectory, flushParents, writeAll } from './disk.js';

/** Named blobs that outlive the daemon. A write replaces a blob all at once or not at all. */
export interface StateStore {
  list(): Promise<string[]>;
  read(name: string): Promise<Buffer | undefined>;
  /** A `durable` write survives a power cut as well as a crash. */
  write(name: string, content: Uint8Array, durable: boolean): Promise<void>;
  /**
   * Writes into a blob in place and flushes it. A power cut may tear it. Nothing is written unless there is `room` for
   * that many more bytes behind it, which the blob then keeps as padding.
   */
  patch(name: string, offset: number, content: Uint8Array, room: number): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  remove(name: string): Promise<void>;
  /** Makes every rename and removal so far survive a power cut. */
  flushNames(): Promise<void>;
}

/** For a simulated board that is given no state directory. */
export class MemoryStore implements StateStore {
  private readonly blobs = new Map<string, Buffer>();

  async list(): Promise<string[]> {
    return [...this.blobs.keys()];
  }

  async read(name: string): Promise<Buffer | undefined> {
    return this.blobs.get(name);
  }

  async write(name: string, content: Uint8Array): Promise<void> {
    this.blobs.set(name, Buffer.from(content));
  }

  async patch(name: string, offset: number, content: Uint8Array): Promise<void> {
    let blob = this.existing(name);
    const end = offset + content.length;
    // Doubling keeps the cost of a patch from growing with the blob.
    if (end > blob.length) blob = Buffer.concat([blob], 2 * end);
    blob.set(content, offset);
    this.blobs.set(name, blob);
  }

  async rename(from: string, to: string): Promise<void> {
    this.blobs.set(to, this.existing(from));
    this.blobs.delete(from);
  }

  async remove(name: string): Promise<void> {
    this.blobs.delete(name);
  }

  async flushNames(): Promise<void> {}

  private existing(name: string): Buffer {
    const blob = this.blobs.get(name);
    if (!blob) throw new ReconfdError('not-found', `${name} does not exist.`);
    return blob;
  }
}

/** Ends the name of a blob that is still being written. */
export const UNFINISHED = '.unfinished';

export class DirectoryStore implements StateStore {
  private constructor(
    private readonly directory: string,
    private readonly disk: Disk,
  ) {}

  static async open(directory: string, disk: Disk = fs): Promise<DirectoryStore> {
    try {
      await disk.mkdir(directory, { recursive: true, mode: 0o700 });
      await flushParents(disk, directory);
      await disk.access(directory, constants.R_OK | constants.W_OK);
    } catch (error) {
      throw fileError(`The state directory ${directory}`, error);
    }
    return new DirectoryStore(directory, disk);
  }

  /** Removes what a crash left half written. Only the directory's sole user may do so. */
  async sweep(): Promise<void> {
    for (const name of await this.disk.readdir(this.directory)) if (name.endsWith(UNFINISHED)) await this.remove(name);
  }

  async list(): Promise<string[]> {
    const names = await this.at('.', (path) => this.disk.readdir(path));
    return names.filter((name) => !name.endsWith(UNFINISHED));
  }

  read(name: string): Promise<Buffer | undefined> {
    const path = join(this.directory, name);
    return this.disk.readFile(path).catch((error: unknown) => {
      if (errnoOf(error) === 'ENOENT') return undefined;
      throw fileError(path, error);
    });
  }

  async write(name: string, content: Uint8Array, durable: boolean): Promise<void> {
    const path = join(this.directory, name);
    try {
      const file = await this.disk.open(path + UNFINISHED, 'w', 0o600);
      try {
        await writeAll(file, content, 0);
        if (durable) await file.sync();
      } finally {
        await file.close();
      }
      await this.disk.rename(path + UNFINISHED, path);
      if (durable) await flushDirectory(this.disk, this.directory);
    } catch (error) {
      await this.disk.rm(path + UNFINISHED, { force: true }).catch(() => undefined);
      throw fileError(path, error);
    }
  }

  patch(name: string, offset: number, content: Uint8Array, room: number): Promise<void> {
    return this.at(name, async (path) => {
      const file = await this.disk.open(path, 'r+');
      try {
        await allocate(file, offset + content.length + room);
        await writeAll(file, content, offset);
        await file.datasync();
      } finally {
        await file.close();
      }
    });
  }

  rename(from: string, to: string): Promise<void> {
    return this.at(to, (path) => this.disk.rename(join(this.directory, from), path));
  }

  remove(name: string): Promise<void> {
    return this.at(name, (path) => this.disk.rm(path, { force: true }));
  }

  flushNames(): Promise<void> {
    return this.at('.', (path) => flushDirectory(this.disk, path));
  }

  private at<T>(name: string, work: (path: string) => Promise<T>): Promise<T> {
    const path = join(this.directory, name);
    return work(path).catch((error: unknown) => {
      throw fileError(path, error);
    });
  }
}

/** Undefined if the blob is absent, or is not what the schema describes. */
export function parseStored<T>(blob: Buffer | undefined, schema: z.ZodType<T>): T | undefined {
  try {
    return blob && schema.parse(JSON.parse(blob.toString()));
  } catch {
    return undefined;
  }
}

const MARKER = 'reconfd.json';
const STATE_VERSION = 2;
const formatMarker = z.object({ version: z.int(), simulated: z.boolean().optional() });

function writeMarker(store: StateStore, simulated: boolean | undefined): Promise<void> {
  return store.write(MARKER, Buffer.from(JSON.stringify({ version: STATE_VERSION, simulated })), true);
}

/** Marks a new store with its format. It refuses a later format, and keeps a simulator off a real board's state. */
export async function claimFormat(store: StateStore, name: string, simulated: boolean): Promise<void> {
  const blob = await store.read(MARKER);
  if (!blob) return writeMarker(store, simulated);
  const marker = parseStored(blob, formatMarker);
  const refuse = (cause: string): never => {
    throw new ReconfdError('bad-file', `${name} ${cause}.`);
  };
  if (!marker) refuse(`has a damaged ${MARKER}. Remove that file to go on`);
  else if (marker.version > STATE_VERSION) refuse(`has format version ${marker.version}, from a newer reconfd`);
  else if (marker.simulated !== simulated)
    refuse(`belongs to a ${simulated ? 'real' : 'simulated'} board. Give another --state-dir`);
}

/** From here on an earlier reconfd refuses the store, in which it would find no tasks. */
export async function raiseFormat(store: StateStore): Promise<void> {
  const marker = parseStored(await store.read(MARKER), formatMarker);
  if (marker && marker.version < STATE_VERSION) await writeMarker(store, marker.simulated);
}
