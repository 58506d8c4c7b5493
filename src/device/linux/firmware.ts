import { createHash } from 'node:crypto';
import { MiB } from '../../limits.js';
import { type System, using } from './system.js';

const FOLDER = 'reconfd';
const KEEP_BYTES = 128 * MiB;

/**
 * Puts files where the kernel's firmware loader finds them. They are named by their content, because a file of the same
 * name elsewhere on the search path would be loaded instead. They stay for next time, which spares the SD card.
 */
export class FirmwareStage {
  private readonly folder: string;
  private readonly names = new WeakMap<object, { name: string; size: number }>();

  constructor(
    private readonly system: System,
    firmwareDir: string,
  ) {
    this.folder = `${firmwareDir}/${FOLDER}`;
  }

  /** Returns the name to give the kernel. `content` is not called again for the same `key` while the file is there. */
  async stage(key: object, extension: string, content: () => Uint8Array): Promise<string> {
    let known = this.names.get(key);
    if (!known || !(await this.holds(known.name, known.size))) {
      const bytes = content();
      known = { name: `${createHash('sha256').update(bytes).digest('hex')}.${extension}`, size: bytes.length };
      if (!(await this.holds(known.name, known.size))) await using(this.folder, this.write(known.name, bytes));
      this.names.set(key, known);
    }
    return `${FOLDER}/${known.name}`;
  }

  private async holds(name: string, size: number): Promise<boolean> {
    return (await using(this.folder, this.system.stat(`${this.folder}/${name}`)))?.size === size;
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
      if (total > KEEP_BYTES) await system.unlink(`${folder}/${name}`);
    }
  }
}
