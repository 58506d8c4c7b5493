import { access, constants, mkdir, open, readdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { fileError } from '../../board/files.js';
import { errnoOf, ReconfdError } from '../../errors.js';

/** Named blobs that outlive the daemon. A write replaces a blob all at once or not at all. */
export interface StateStore {
  list(): Promise<string[]>;
  read(name: string): Promise<Buffer | undefined>;
  /** A `durable` write survives a power cut as well as a crash. */
  write(name: string, content: Uint8Array, durable: boolean): Promise<void>;
  remove(name: string): Promise<void>;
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

  async remove(name: string): Promise<void> {
    this.blobs.delete(name);
  }
}

const UNFINISHED = '.unfinished';

export class DirectoryStore implements StateStore {
  private constructor(private readonly directory: string) {}

  static async open(directory: string): Promise<DirectoryStore> {
    try {
      await mkdir(directory, { recursive: true, mode: 0o700 });
      await access(directory, constants.R_OK | constants.W_OK);
    } catch (error) {
      throw fileError(`The state directory ${directory}`, error);
    }
    return new DirectoryStore(directory);
  }

  /** Removes what a crash left half written. Only the directory's sole user may do so. */
  async sweep(): Promise<void> {
    for (const name of await readdir(this.directory)) if (name.endsWith(UNFINISHED)) await this.remove(name);
  }

  async list(): Promise<string[]> {
    return (await readdir(this.directory)).filter((name) => !name.endsWith(UNFINISHED));
  }

  read(name: string): Promise<Buffer | undefined> {
    const path = join(this.directory, name);
    return readFile(path).catch((error: unknown) => {
      if (errnoOf(error) === 'ENOENT') return undefined;
      throw fileError(path, error);
    });
  }

  async write(name: string, content: Uint8Array, durable: boolean): Promise<void> {
    const path = join(this.directory, name);
    try {
      const file = await open(path + UNFINISHED, 'w', 0o600);
      try {
        await file.writeFile(content);
        if (durable) await file.sync();
      } finally {
        await file.close();
      }
      await rename(path + UNFINISHED, path);
      if (durable) await this.syncDirectory();
    } catch (error) {
      await rm(path + UNFINISHED, { force: true }).catch(() => undefined);
      throw fileError(path, error);
    }
  }

  async remove(name: string): Promise<void> {
    await rm(join(this.directory, name), { force: true });
  }

  private async syncDirectory(): Promise<void> {
    const directory = await open(this.directory, 'r');
    await directory.sync().finally(() => directory.close());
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
const STATE_VERSION = 1;

/** Marks a new store with its format. It refuses a later format, and keeps a simulator off a real board's state. */
export async function claimFormat(store: StateStore, name: string, simulated: boolean): Promise<void> {
  const blob = await store.read(MARKER);
  if (!blob) return store.write(MARKER, Buffer.from(JSON.stringify({ version: STATE_VERSION, simulated })), true);
  const marker = parseStored(blob, z.object({ version: z.int(), simulated: z.boolean().optional() }));
  const refuse = (cause: string): never => {
    throw new ReconfdError('bad-file', `${name} ${cause}.`);
  };
  if (!marker) refuse(`has a damaged ${MARKER}. Remove that file to go on`);
  else if (marker.version !== STATE_VERSION) refuse(`has format version ${marker.version}, from a newer reconfd`);
  else if (marker.simulated !== simulated)
    refuse(`belongs to a ${simulated ? 'real' : 'simulated'} board. Give another --state-dir`);
}
