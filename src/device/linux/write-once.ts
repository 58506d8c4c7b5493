// Node takes the result of write() as a count. It writes "the rest" after a small one, and crashes after a large one.
import type { FileHandle } from 'node:fs/promises';
import { type Libc, loadLibc } from './libc.js';

let found: Pick<Libc, 'write'> | undefined;

function libcWrite(): Libc['write'] {
  try {
    found ??= loadLibc();
  } catch {
    found = {};
  }
  return found.write;
}

export function canWriteOnce(): boolean {
  return libcWrite() !== undefined;
}

/** Without koffi, this is Node's own write. */
export async function writeOnce(file: FileHandle, bytes: Buffer): Promise<number> {
  const write = libcWrite();
  return write ? write(file.fd, bytes) : (await file.write(bytes)).bytesWritten;
}
