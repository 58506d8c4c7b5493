import type { BigIntStats } from 'node:fs';
import { mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { devicesOnly } from '../bitstream/formats/dtbo.js';
import { about, errnoOf, messageOf, ReconfdError } from '../errors.js';
import { enforceLimit, LIMITS, type Limit } from '../limits.js';
import { decodeText } from '../text.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'does not exist',
  EACCES: 'cannot be opened: permission denied',
  EISDIR: 'is a folder, not a file',
  ENOSPC: 'cannot be written: the disk is full',
  EROFS: 'cannot be written: the file system is read-only',
};

export function fileError(name: string, error: unknown): ReconfdError {
  const errno = errnoOf(error) ?? '';
  const code = errno === 'ENOENT' ? 'not-found' : 'bad-file';
  return new ReconfdError(code, `${name} ${CAUSES[errno] ?? `cannot be used: ${messageOf(error)}`}.`);
}

/** Looks at a file without opening it, and refuses it if it is no plain file or over the limit. */
export async function statFile(path: string, limit: Limit, name = path): Promise<BigIntStats> {
  const stats = await stat(path, { bigint: true }).catch((error: unknown) => {
    throw fileError(name, error);
  });
  if (!stats.isFile()) {
    throw new ReconfdError('bad-file', `${name} ${stats.isDirectory() ? CAUSES.EISDIR : 'is not a plain file'}.`);
  }
  about(name, () => enforceLimit(Number(stats.size), limit));
  return stats;
}

/** Changes whenever the file does. Take it before reading: a file that changes meanwhile has another next time. */
export async function stampOf(path: string, limit: Limit, name = path): Promise<string> {
  const { dev, ino, size, mtimeNs, ctimeNs } = await statFile(path, limit, name);
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

export async function readBytes(path: string, limit: Limit, name = path): Promise<Buffer> {
  await statFile(path, limit, name);
  return readFile(path).catch((error: unknown) => {
    throw fileError(name, error);
  });
}

export async function readText(path: string, limit: Limit, name = path): Promise<string> {
  return decodeText(await readBytes(path, limit, name));
}

export async function readJson(path: string, name = path): Promise<unknown> {
  const text = await readText(path, LIMITS.description, name);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new ReconfdError('bad-file', `${name} is not JSON: ${messageOf(error)}.`);
  }
}

/** A compiled overlay, without the properties that would have the kernel program the FPGA. */
export async function readOverlayFile(path: string, name: string): Promise<Uint8Array> {
  const bytes = await readBytes(path, LIMITS.overlay, name);
  return about(name, () => devicesOnly(bytes));
}

export async function makeFolderOf(file: string): Promise<void> {
  await mkdir(dirname(file), { recursive: true }).catch((error: unknown) => {
    throw fileError(dirname(file), error);
  });
}

/** Replaces a file all at once, so that a failure leaves the old one. */
export async function writeWhole(path: string, content: string | Uint8Array): Promise<void> {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    const file = await open(temporary, 'w');
    await file.writeFile(content).finally(() => file.close());
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw fileError(errnoOf(error) === 'ENOENT' ? `The folder of ${path}` : path, error);
  }
}
