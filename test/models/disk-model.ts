// A file system that promises only what write(2), fsync(2) and rename(2) do: data is durable once its file is flushed,
// and a name once its directory is. A sector is written whole or not at all.
import { basename, dirname } from 'node:path';
import type { Disk, OpenFile } from '../../src/node/store/disk.js';

/** A whole number from 0 to just below the bound. */
export type Random = (below: number) => number;

export type Flush = 'fsync' | 'fdatasync' | 'fsync-directory';

export interface Operation {
  readonly call:
    | Flush
    | 'mkdir'
    | 'access'
    | 'readdir'
    | 'read'
    | 'open'
    | 'write'
    | 'fstat'
    | 'ftruncate'
    | 'close'
    | 'rename'
    | 'unlink';
  readonly path: string;
}

export const diskError = (code: string): Error => Object.assign(new Error(code), { code });

const NOTHING: Buffer = Buffer.alloc(0);

/** Bytes of a changing length. What was never written reads as zero. */
class Bytes {
  private buffer = NOTHING;
  size = 0;

  resize(size: number): void {
    if (size > this.buffer.length) this.buffer = Buffer.concat([this.view()], Math.max(size, 2 * this.size));
    if (size < this.size) this.buffer.fill(0, size, this.size);
    this.size = size;
  }

  view(): Buffer {
    return this.buffer.subarray(0, this.size);
  }
}

class File {
  cached = new Bytes();
  private readonly stored = new Bytes();
  private readonly dirty = new Set<number>();

  constructor(private readonly sectorBytes: number) {}

  write(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    if (end > this.cached.size) this.cached.resize(end);
    this.cached.view().set(bytes, position);
    this.markDirty(position, end);
  }

  truncate(size: number): void {
    this.markDirty(size, this.cached.size);
    this.cached.resize(size);
  }

  /** Linux takes every page for clean afterwards, even one that did not reach the disk. */
  writeBack(reaches: () => boolean): void {
    const oldSize = this.stored.size;
    const size = reaches() ? this.cached.size : oldSize;
    this.stored.resize(size);
    const from = this.cached.view();
    const to = this.stored.view();
    for (const sector of this.dirty) {
      const start = sector * this.sectorBytes;
      if (start < Math.min(size, from.length) && reaches()) from.copy(to, start, start, start + this.sectorBytes);
    }
    this.dirty.clear();
  }

  powerCut(reaches: () => boolean): void {
    this.writeBack(reaches);
    this.cached = new Bytes();
    this.cached.resize(this.stored.size);
    this.cached.view().set(this.stored.view());
  }

  private markDirty(start: number, end: number): void {
    for (let sector = Math.floor(start / this.sectorBytes); sector * this.sectorBytes < end; sector++)
      this.dirty.add(sector);
  }
}

type Inode = File | Directory;

/** Names that change as one, as the two of a rename do. */
type Change = [name: string, inode: Inode | undefined][];

function applyChange(entries: Map<string, Inode>, change: Change): void {
  for (const [name, inode] of change) {
    if (inode) entries.set(name, inode);
    else entries.delete(name);
  }
}

class Directory {
  cached = new Map<string, Inode>();
  private readonly stored = new Map<string, Inode>();
  private pending: Change[] = [];

  change(...change: Change): void {
    applyChange(this.cached, change);
    this.pending.push(change);
  }

  writeBack(reaches: () => boolean): void {
    for (const change of this.pending) if (reaches()) applyChange(this.stored, change);
    this.pending = [];
  }

  powerCut(reaches: () => boolean): void {
    this.writeBack(reaches);
    this.cached = new Map(this.stored);
    for (const inode of this.cached.values()) inode.powerCut(reaches);
  }
}

function sizeOf(inode: Inode): number {
  if (inode instanceof File) return inode.cached.size;
  return [...inode.cached.values()].reduce((sum, child) => sum + sizeOf(child), 0);
}

/** Sometimes nothing reaches the disk, sometimes everything, and mostly an arbitrary part. */
function someOf(random: Random): () => boolean {
  const quarters = random(5);
  return () => random(4) < quarters;
}

export class DiskModel {
  /** In bytes. A file that would grow past it gets a short write, and then ENOSPC. */
  capacity = Number.POSITIVE_INFINITY;
  /** Flushes of these kinds report success and do nothing. */
  readonly ignoredFlushes = new Set<Flush>();
  /**
   * Runs before every operation, and may delay it, `kill` or `powerCut`. If it throws, say `diskError('EIO')`, the
   * operation fails with that. A file's failed flush writes an arbitrary part, and a later flush does not write the rest.
   */
  before: (operation: Operation) => unknown = () => {};

  private readonly root = new Directory();
  private life = 0;

  /** Sectors smaller than a real disk's let a power cut tear even a short write. */
  constructor(
    private readonly random: Random,
    private readonly sectorBytes = 512,
  ) {}

  get used(): number {
    return sizeOf(this.root);
  }

  /** Ends every process so far. Their operations never take effect and never return. */
  kill(): void {
    this.life++;
  }

  powerCut(random = this.random): void {
    this.kill();
    this.root.powerCut(someOf(random));
  }

  /** The disk as a new process sees it. Paths are absolute. */
  process(): Disk {
    const life = this.life;
    const run: Run = async (call, path, act, fail) => {
      try {
        if (life === this.life) await this.before({ call, path });
      } catch (error) {
        if (life === this.life) {
          fail?.();
          throw error;
        }
      }
      return life === this.life ? act() : new Promise<never>(() => {});
    };
    return {
      mkdir: (path) => run('mkdir', path, () => this.mkdir(path)),
      access: (path) => run('access', path, () => void this.existing(path)),
      readdir: (path) => run('readdir', path, () => [...this.directory(path).cached.keys()]),
      readFile: (path) => run('read', path, () => Buffer.from(asFile(this.existing(path)).cached.view())),
      open: (path, flags) =>
        run('open', path, () => this.handle(run, path, flags === 'w' ? this.create(path) : this.existing(path))),
      rename: (from, to) => run('rename', to, () => this.rename(from, to)),
      rm: (path) => run('unlink', path, () => this.unlink(path)),
    };
  }

  private handle(run: Run, path: string, inode: Inode): OpenFile {
    const flush = (fileCall: Flush): Promise<void> => {
      const call = inode instanceof Directory ? 'fsync-directory' : fileCall;
      const succeed = (): void => {
        if (!this.ignoredFlushes.has(call)) inode.writeBack(() => true);
      };
      const fail = (): void => {
        if (inode instanceof File) inode.writeBack(someOf(this.random));
      };
      return run(call, path, succeed, fail);
    };
    return {
      write: (bytes, offset, length, position) =>
        run('write', path, () => this.write(asFile(inode), bytes.subarray(offset, offset + length), position)),
      stat: () => run('fstat', path, () => ({ size: sizeOf(inode) })),
      truncate: (size) => run('ftruncate', path, () => asFile(inode).truncate(size)),
      sync: () => flush('fsync'),
      datasync: () => flush('fdatasync'),
      close: () => run('close', path, () => {}),
    };
  }

  private write(file: File, bytes: Uint8Array, position: number): { bytesWritten: number } {
    const free = Number.isFinite(this.capacity) ? Math.max(0, this.capacity - this.used) : bytes.length + position;
    const bytesWritten = Math.min(bytes.length, file.cached.size + free - position);
    if (bytesWritten <= 0) throw diskError('ENOSPC');
    file.write(bytes.subarray(0, bytesWritten), position);
    return { bytesWritten };
  }

  private mkdir(path: string): void {
    if (this.find(path)) return;
    this.mkdir(dirname(path));
    this.directory(dirname(path)).change([basename(path), new Directory()]);
  }

  private create(path: string): File {
    const old = this.find(path);
    const file = old ? asFile(old) : new File(this.sectorBytes);
    if (old) file.truncate(0);
    else this.directory(dirname(path)).change([basename(path), file]);
    return file;
  }

  private rename(from: string, to: string): void {
    if (dirname(from) !== dirname(to)) throw new Error('The model renames only within a directory.');
    this.directory(dirname(to)).change([basename(from), undefined], [basename(to), this.existing(from)]);
  }

  private unlink(path: string): void {
    if (this.find(path)) this.directory(dirname(path)).change([basename(path), undefined]);
  }

  private find(path: string): Inode | undefined {
    let inode: Inode | undefined = this.root;
    for (const name of path.split('/'))
      if (name) inode = inode instanceof Directory ? inode.cached.get(name) : undefined;
    return inode;
  }

  private existing(path: string): Inode {
    const inode = this.find(path);
    if (!inode) throw diskError('ENOENT');
    return inode;
  }

  private directory(path: string): Directory {
    const inode = this.existing(path);
    if (inode instanceof File) throw diskError('ENOTDIR');
    return inode;
  }
}

/** One system call of a process: the hook, and then `act` if the process still lives. */
type Run = <T>(call: Operation['call'], path: string, act: () => T, fail?: () => void) => Promise<T>;

function asFile(inode: Inode): File {
  if (inode instanceof Directory) throw diskError('EISDIR');
  return inode;
}
