import { dirname, resolve } from 'node:path';
import { errnoOf } from '../../errors.js';

/** What the store uses of `node:fs/promises`, so that it can also run on a model of a disk. */
export interface Disk {
  mkdir(path: string, options: { recursive: true; mode: number }): Promise<unknown>;
  access(path: string, mode: number): Promise<void>;
  readdir(path: string): Promise<string[]>;
  readFile(path: string): Promise<Buffer>;
  open(path: string, flags: 'r' | 'r+' | 'w', mode?: number): Promise<OpenFile>;
  rename(from: string, to: string): Promise<void>;
  rm(path: string, options: { force: true }): Promise<void>;
}

export interface OpenFile {
  write(bytes: Uint8Array, offset: number, length: number, position: number): Promise<{ bytesWritten: number }>;
  stat(): Promise<{ size: number }>;
  truncate(size: number): Promise<void>;
  sync(): Promise<void>;
  datasync(): Promise<void>;
  close(): Promise<void>;
}

const BLOCK_BYTES = 4096;

/** A write stops short where the disk fills up, and only the next one says why. */
export async function writeAll(file: OpenFile, bytes: Uint8Array, position: number): Promise<void> {
  let done = 0;
  while (done < bytes.length) {
    const { bytesWritten } = await file.write(bytes, done, bytes.length - done, position + done);
    done += bytesWritten;
  }
}

/** Makes a file at least this long, or leaves it as it was. Node has no fallocate, so the blocks are written. */
export async function allocate(file: OpenFile, length: number): Promise<void> {
  const { size } = await file.stat();
  if (size >= length) return;
  try {
    await writeAll(file, Buffer.alloc(Math.ceil(length / BLOCK_BYTES) * BLOCK_BYTES - size), size);
  } catch (error) {
    await file.truncate(size);
    throw error;
  }
}

export async function flushDirectory(disk: Disk, path: string): Promise<void> {
  const directory = await disk.open(path, 'r');
  await directory.sync().finally(() => directory.close());
}

/** A directory that this start or a crashed one has made survives a power cut only once its parents are flushed. */
export async function flushParents(disk: Disk, directory: string): Promise<void> {
  for (let path = resolve(directory); path !== dirname(path); path = dirname(path)) {
    await flushDirectory(disk, dirname(path)).catch((error: unknown) => {
      // A parent may be closed to us, or on a read-only file system. Then we made nothing in it.
      if (!['EACCES', 'EINVAL', 'EROFS'].includes(errnoOf(error) ?? '')) throw error;
    });
  }
}
