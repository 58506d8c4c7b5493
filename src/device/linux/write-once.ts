// Node takes the result of write() as a count. It writes "the rest" after a small one, and crashes after a large one.
import type { FileHandle } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';

interface Koffi {
  load(name: string): { func(name: string, result: string, args: string[]): AsyncFunction };
  errno(): number;
}

interface AsyncFunction {
  async(fd: number, bytes: Buffer, length: number, done: (error: unknown, result: number | bigint) => void): void;
}

type Write = (fd: number, bytes: Buffer) => Promise<number>;

/** Only koffi carries errno over from a call on another thread. */
function bindWrite(): Write {
  const koffi: Koffi = createRequire(import.meta.url)('koffi');
  const write = koffi.load('libc.so.6').func('write', 'long', ['int', 'void *', 'size_t']);
  return (fd, bytes) =>
    new Promise((resolve, reject) => {
      write.async(fd, bytes, bytes.length, (error, result) => {
        if (error) return reject(error);
        if (result >= 0) return resolve(Number(result));
        const code = getSystemErrorName(-Math.max(1, koffi.errno()));
        reject(Object.assign(new Error(`write gave ${code}`), { code }));
      });
    });
}

let bound: Write | null | undefined;

export function canWriteOnce(): boolean {
  try {
    if (bound === undefined) bound = bindWrite();
  } catch {
    bound = null;
  }
  return bound !== null;
}

/** Without koffi, this is Node's own write. */
export async function writeOnce(file: FileHandle, bytes: Buffer): Promise<number> {
  return canWriteOnce() ? bound!(file.fd, bytes) : (await file.write(bytes)).bytesWritten;
}
