/** What the store uses of `node:fs/promises`, so that it can also run on a model of a disk. */
export interface Disk {
  /** Resolves to the first directory that had to be made. */
  mkdir(path: string, options: { recursive: true; mode: number }): Promise<string | undefined>;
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
