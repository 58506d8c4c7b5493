// The files below the folder that `init` was given, with those inside .xsa archives among them.
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { unzipSync } from 'fflate';
import { about, errnoOf, messageOf, ReconfdError } from '../../errors.js';
import { enforceLimit, LIMITS, type Limit } from '../../limits.js';
import { fileError, readBytes } from '../files.js';
import type { Findings } from './findings.js';

export interface InputFile {
  /** For a file in an archive, as if the archive were a folder. */
  readonly path: string;
  /** The folder that holds it, or its archive. */
  readonly folder: string;
  /** Its name without the extensions that say what it is. */
  readonly stem: string;
  readonly archive?: string;
  /** The folder of its dfx-mgr package: one with shell.json that holds it, or holds its slot's folder. */
  readonly package?: string;
  read(limit: Limit): Promise<Buffer>;
}

const EXTENSIONS = /(\.(bit|bin|rbt|hwh|xsa|hdf|ll|cells|dtbo|dtsi|dtso|dts))+$/i;
/** Before 2019.2, Vivado called the same archive .hdf. */
const ARCHIVE = /\.(xsa|hdf)$/i;
const WANTED_IN_ARCHIVE = /\.(bit|hwh)$/i;
export const HANDOFF = /\.hwh$/i;
export const SHELL = /(^|[/\\])shell\.json$/i;
export const SLOT_FOLDER = /^(.+)_slot_?(\d+)$/i;

export const byName = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

const stemOf = (path: string): string => basename(path).replace(EXTENSIONS, '');

export function sameStem(a: InputFile, b: InputFile): boolean {
  return a.stem.toLowerCase() === b.stem.toLowerCase();
}

export function isWithin(path: string, folder: string): boolean {
  return join(resolve(path), sep).startsWith(join(resolve(folder), sep));
}

/** How many folders two paths have in common. The very same folder counts for more than one inside the other. */
export function nearness(a: string, b: string): number {
  const [first, second] = [resolve(a).split(sep), resolve(b).split(sep)];
  let shared = 0;
  while (shared < first.length && first[shared] === second[shared]) shared++;
  return shared === first.length && shared === second.length ? shared + 0.5 : shared;
}

/** The items that score highest. */
export function allBest<T>(items: readonly T[], score: (item: T) => number): T[] {
  const scores = items.map(score);
  const highest = Math.max(...scores);
  return items.filter((_, at) => scores[at] === highest);
}

/** The item, if there is just one. */
export function sole<T>(items: readonly T[]): T | undefined {
  return items.length === 1 ? items[0] : undefined;
}

/** In natural order. Hidden entries are passed over. */
async function listPaths(folder: string, seen: Set<string>): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    if (errnoOf(error) === 'ENOTDIR')
      throw new ReconfdError('bad-file', `${folder} is a file. Give the folder of build outputs.`);
    throw fileError(`The folder ${folder}`, error);
  });
  const real = await realpath(folder);
  if (seen.has(real)) return [];
  seen.add(real);
  const paths: string[] = [];
  for (const name of names.sort(byName)) {
    if (name.startsWith('.') || name === 'node_modules') continue;
    const path = join(folder, name);
    const stats = await stat(path).catch(() => undefined);
    for (const found of stats?.isDirectory() ? await listPaths(path, seen) : [path]) paths.push(found);
  }
  return paths;
}

/** Unpacks the entries that `wanted` accepts, by name and unpacked size. */
async function unzip(archive: string, wanted: (name: string, size: number) => boolean): Promise<Uint8Array[]> {
  const bytes = await readBytes(archive, LIMITS.bitstream);
  try {
    return Object.values(unzipSync(bytes, { filter: ({ name, originalSize }) => wanted(name, originalSize) }));
  } catch (error) {
    throw new ReconfdError('bad-file', `${archive} cannot be unpacked: ${messageOf(error)}. Export it again.`);
  }
}

async function listArchive(archive: string): Promise<InputFile[]> {
  const sizes = new Map<string, number>();
  await unzip(archive, (name, size) => {
    if (WANTED_IN_ARCHIVE.test(name)) sizes.set(name, size);
    return false;
  });
  return [...sizes].map(([entry, size]) => {
    const path = join(archive, basename(entry));
    const read = async (limit: Limit): Promise<Buffer> => {
      about(path, () => enforceLimit(size, limit));
      const [bytes] = await unzip(archive, (name) => name === entry);
      return Buffer.from(bytes!);
    };
    return { path, folder: dirname(archive), stem: stemOf(entry), archive, read };
  });
}

function packageOf(path: string, packages: ReadonlySet<string>): string | undefined {
  const folder = dirname(path);
  const homes = SLOT_FOLDER.test(basename(folder)) ? [dirname(folder), dirname(dirname(folder))] : [folder];
  return homes.find((home) => packages.has(home));
}

/** `skipped` is the folder that `init` itself writes files into. */
export async function listTree(folder: string, skipped: string, findings: Findings): Promise<InputFile[]> {
  const own = await realpath(skipped).catch(() => undefined);
  const files: InputFile[] = [];
  const paths = await listPaths(folder, new Set(own === undefined ? [] : [own]));
  const packages = new Set(paths.filter((path) => SHELL.test(path)).map(dirname));
  for (const path of paths) {
    if (!ARCHIVE.test(path)) {
      files.push({
        path,
        folder: dirname(path),
        stem: stemOf(path),
        package: packageOf(path, packages),
        read: (limit) => readBytes(path, limit),
      });
      continue;
    }
    try {
      for (const entry of await listArchive(path)) files.push({ ...entry, package: packageOf(path, packages) });
    } catch (error) {
      findings.refuse(path, error);
    }
  }
  return files;
}
