import { createHash } from 'node:crypto';
import { MiB } from '../../../limits.js';
import { type System, using } from '../system.js';

const FOLDER = 'reconfd';
const KEEP_BYTES = 128 * MiB;
/** The coarsest file times in use are FAT's. A file can change again within that, and keep its times. */
const TIME_STEP_MS = 2000;

const hashOf = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

/**
 * Puts files where the kernel's firmware loader finds them. They are named by their content, because a file of the same
 * name elsewhere on the search path would be loaded instead. They stay for next time, which spares the SD card.
 */
export class FirmwareStage {
  private readonly folder: string;
  private readonly names = new WeakMap<object, string>();
  /** The files that have been hashed, with their identity, size and times as of then. */
  private readonly checked = new Map<string, string>();

  constructor(
    private readonly system: System,
    private readonly firmwareDir: string,
  ) {
    this.folder = `${firmwareDir}/${FOLDER}`;
  }

  /** Returns the name to give the kernel. `content` is not called again for the same `key` while the file is sound. */
  async stage(key: object, extension: string, content: () => Uint8Array): Promise<string> {
    const known = this.names.get(key);
    if (known && (await using(this.folder, this.holds(known)))) return `${FOLDER}/${known}`;
    const bytes = content();
    const name = `${hashOf(bytes)}.${extension}`;
    if (!(await using(this.folder, this.holds(name)))) await using(this.folder, this.write(name, bytes));
    this.names.set(key, name);
    return `${FOLDER}/${name}`;
  }

  /** A file that any program has given the kernel by `name`, if it can be read. */
  read(name: string): Promise<Buffer | undefined> {
    return this.system.readBytes(`${this.firmwareDir}/${name}`).catch(() => undefined);
  }

  /** Whether the file's content has the hash that is its name. */
  private async holds(name: string): Promise<boolean> {
    const facts = await this.system.stat(`${this.folder}/${name}`);
    if (!facts) return false;
    const stamp = `${facts.ino} ${facts.size} ${facts.mtimeMs} ${facts.ctimeMs}`;
    if (this.checked.get(name) === stamp) return true;
    const settled = Math.abs(Date.now() - facts.ctimeMs) > TIME_STEP_MS;
    const bytes = await this.read(`${FOLDER}/${name}`);
    if (!bytes || !name.startsWith(`${hashOf(bytes)}.`)) return false;
    if (settled) this.checked.set(name, stamp);
    return true;
  }

  private async write(name: string, bytes: Uint8Array): Promise<void> {
    const { system, folder } = this;
    await system.mkdir(folder);
    await this.prune();
    const unfinished = `${folder}/${name}.unfinished`;
    try {
      await system.writeFile(unfinished, bytes);
      await system.rename(unfinished, `${folder}/${name}`);
    } catch (error) {
      await system.unlink(unfinished).catch(() => undefined);
      throw error;
    }
  }

  private async prune(): Promise<void> {
    const { system, folder } = this;
    const files = await Promise.all(
      (await system.list(folder)).map(async (name) => ({ name, facts: await system.stat(`${folder}/${name}`) })),
    );
    let total = 0;
    for (const { name, facts } of files.sort((a, b) => (b.facts?.mtimeMs ?? 0) - (a.facts?.mtimeMs ?? 0))) {
      total += facts?.size ?? 0;
      // An overlay is small, and is read again when it is removed.
      if (total <= KEEP_BYTES || name.endsWith('.dtbo')) continue;
      await system.unlink(`${folder}/${name}`);
      this.checked.delete(name);
    }
  }
}
