// All that the drivers ask of Linux. A model of the kernel can stand in for it.
import fs from 'node:fs';
import { join } from 'node:path';
import { errnoOf, messageOf, ReconfdError } from '../../errors.js';

export interface Handle {
  /** Writes at the current position, and returns how many bytes were taken. */
  write(bytes: Uint8Array): Promise<number>;
  read(into: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

/** Mapped registers. Each call is one aligned 32-bit access. */
export interface Mapping {
  read(offset: number): number;
  write(offset: number, value: number): void;
  /** Any access after this throws. */
  close(): void;
}

export interface FileFacts {
  readonly ino: number;
  readonly size: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
}

export interface System {
  /** Where the kernel's files are. It tells the port of one machine from that of another. */
  readonly root: string;
  /** Undefined if there is no such file. It opens nothing. */
  stat(path: string): Promise<FileFacts | undefined>;
  mayWrite(path: string): Promise<boolean>;
  /** Empty if there is no such folder. */
  list(path: string): Promise<string[]>;
  /** In the kernel's own order. */
  listUnsorted(path: string): Promise<string[]>;
  /** Without the trailing newline. */
  readText(path: string): Promise<string>;
  readBytes(path: string): Promise<Buffer>;
  /** `readText` for an attribute that never blocks, at a fraction of the cost. Undefined if it cannot be read. */
  readNow(path: string): string | undefined;
  /** Calls `written` after each write to a file, until the function that it returns is called. */
  watch(path: string, written: () => void): () => void;
  /** Writes to a file that the kernel provides. It never creates one. */
  setAttribute(path: string, text: string): Promise<void>;
  /** The same in exactly one write(), for a driver that may answer with something other than a count. Returns that. */
  writeOnce(path: string, text: string): Promise<number>;
  writeFile(path: string, bytes: Uint8Array): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
  mkdir(path: string): Promise<void>;
  rmdir(path: string): Promise<void>;
  open(path: string, nonBlocking?: boolean): Promise<Handle>;
  map(path: string, offset: number, length: number): Promise<Mapping>;
}

export const PAGE = 4096;
/** The running kernel's device tree. A node is a folder, and a property is a file. */
export const LIVE_TREE = '/sys/firmware/devicetree/base';

export function absent(error: unknown): undefined {
  if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'ENOTDIR') return undefined;
  throw error;
}

export function linux(root = '/', disk: typeof fs = fs): System {
  const files = disk.promises;
  const at = (path: string): string => join(root, path);
  const { O_RDWR, O_WRONLY, O_TRUNC, O_NONBLOCK, O_SYNC, W_OK } = fs.constants;
  return {
    root,
    stat: (path) => files.stat(at(path)).catch(absent),
    mayWrite: (path) =>
      files.access(at(path), W_OK).then(
        () => true,
        () => false,
      ),
    list: async (path) => ((await files.readdir(at(path)).catch(absent)) ?? []).sort(),
    async listUnsorted(path): Promise<string[]> {
      const names: string[] = [];
      for await (const { name } of await files.opendir(at(path))) names.push(name);
      return names;
    },
    readText: async (path) => (await files.readFile(at(path), 'utf8')).trimEnd(),
    readBytes: (path) => files.readFile(at(path)),
    readNow(path): string | undefined {
      try {
        return disk.readFileSync(at(path), 'utf8').trimEnd();
      } catch {
        return undefined;
      }
    },
    watch(path, written): () => void {
      const watcher = disk.watch(at(path), { persistent: false }, written).on('error', () => undefined);
      return () => watcher.close();
    },
    async setAttribute(path, text): Promise<void> {
      const file = await files.open(at(path), O_WRONLY | O_TRUNC);
      await file.write(Buffer.from(text)).finally(() => file.close());
    },
    async writeOnce(path, text): Promise<number> {
      const { writeOnce } = await import('./write-once.js');
      const file = await files.open(at(path), O_WRONLY | O_TRUNC);
      return writeOnce(file, Buffer.from(text)).finally(() => file.close());
    },
    async writeFile(path, bytes): Promise<void> {
      const file = await files.open(at(path), 'w');
      await file
        .writeFile(bytes)
        .then(() => file.sync())
        .finally(() => file.close());
    },
    rename: (from, to) => files.rename(at(from), at(to)),
    unlink: (path) => files.unlink(at(path)),
    mkdir: async (path) => void (await files.mkdir(at(path), { recursive: true })),
    rmdir: (path) => files.rmdir(at(path)),
    async open(path, nonBlocking): Promise<Handle> {
      const file = await files.open(at(path), O_RDWR | (nonBlocking ? O_NONBLOCK : 0));
      return {
        write: async (bytes) => (await file.write(bytes)).bytesWritten,
        read: async (into) => (await file.read(into, 0, into.length, null)).bytesRead,
        close: () => file.close(),
      };
    },
    async map(path, offset, length): Promise<Mapping> {
      const [{ loadLibc }, { mapFile }] = await Promise.all([import('./libc.js'), import('./mmap.js')]);
      // O_SYNC makes a mapping of /dev/mem uncached.
      const file = await files.open(at(path), O_RDWR | O_SYNC);
      try {
        return mapFile(loadLibc(), file.fd, offset, length);
      } finally {
        await file.close();
      }
    },
  };
}

const GONE = 'is not there. Was its driver unloaded?';
const DENIED = 'may not be used by this user. Install the udev rules, and see "reconfd doctor".';
const MEANINGS: Readonly<Record<string, string>> = {
  ENOENT: GONE,
  ENODEV: GONE,
  ENXIO: GONE,
  EACCES: DENIED,
  EPERM: DENIED,
  EBUSY: 'is busy: another program is using it.',
  ENOMEM: 'could not get a contiguous DMA buffer. Raise cma= on the kernel command line.',
  ETIMEDOUT: 'timed out: the DMA to the FPGA did not finish.',
  EIO: 'reported a DMA error or timeout.',
  EINVAL: 'refused the data or the request as invalid.',
  ENOSPC: 'cannot be written: the disk is full.',
  EROFS: 'cannot be written: the file system is read-only.',
};

/** A failed system call in the device's terms. */
export function deviceError(path: string, error: unknown): ReconfdError {
  if (error instanceof ReconfdError) return error;
  const errno = errnoOf(error) ?? '';
  const code = errno === 'EBUSY' ? 'busy' : errno === 'ETIMEDOUT' ? 'timeout' : 'port-failed';
  return new ReconfdError(
    code,
    MEANINGS[errno] ? `${path} ${MEANINGS[errno]} (${errno})` : `${path} failed: ${messageOf(error)}.`,
  );
}

export function using<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw deviceError(path, error);
  });
}
