// What `init` has to tell beside the board file: the files that it left unused and why, and what it could not settle.
import { messageOf } from '../../errors.js';

export interface Unused {
  readonly files: readonly string[];
  readonly reason: string;
  /** The files are faulty or cannot be served, and `reason` is a sentence that lacks only their names in front. */
  readonly refused: boolean;
}

export class Findings {
  readonly notes: string[] = [];
  private readonly reasons = new Map<string, { reason: string; refused: boolean }>();
  private readonly used = new Set<string>();

  note(text: string): void {
    if (!this.notes.includes(text)) this.notes.push(text);
  }

  use(path: string): void {
    this.used.add(path);
  }

  isUsed(path: string): boolean {
    return this.used.has(path);
  }

  /** Reads a file if there is one, and counts it as used. A faulty one is refused, and gives nothing. */
  async read<F extends { readonly path: string }, T>(
    file: F | undefined,
    reader: (file: F) => Promise<T>,
  ): Promise<T | undefined> {
    if (!file) return undefined;
    try {
      const content = await reader(file);
      this.use(file.path);
      return content;
    } catch (error) {
      this.refuse(file.path, error);
      return undefined;
    }
  }

  /** The first reason given for a file stands. */
  leave(path: string, reason: string): void {
    if (!this.reasons.has(path)) this.reasons.set(path, { reason, refused: false });
  }

  /** `error` names the file first, as errors here do. */
  refuse(path: string, error: unknown): void {
    const message = messageOf(error);
    const reason = message.startsWith(`${path} `) ? message.slice(path.length + 1) : `cannot be used: ${message}`;
    this.reasons.set(path, { reason, refused: true });
  }

  /** Files with the same reason are listed together, so that each cause is named once. */
  get unused(): Unused[] {
    const groups = new Map<string, Unused & { files: string[] }>();
    for (const [path, { reason, refused }] of this.reasons) {
      if (this.used.has(path) && !refused) continue;
      const group = groups.get(reason) ?? { files: [], reason, refused };
      group.files.push(path);
      groups.set(reason, group);
    }
    return [...groups.values()];
  }
}
