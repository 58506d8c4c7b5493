import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve } from 'node:path';

const XDG_CACHE = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
export const CACHE = resolve(process.env.RECONFD_GUEST_CACHE || join(XDG_CACHE, 'reconfd-guest'));

/** The names and contents of a file, or of all that a folder holds. Where the checkout lies makes no difference. */
export function contentsOf(path: string): string[] {
  if (!statSync(path).isDirectory()) return [basename(path), readFileSync(path, 'utf8')];
  const names = readdirSync(path).sort();
  return [basename(path), ...names.flatMap((name) => contentsOf(join(path, name)))];
}

/** The folder that `build` filled for these inputs, in this run or an earlier one. */
export async function cached(name: string, inputs: string[], build: (folder: string) => Promise<unknown>) {
  const key = createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 16);
  const folder = join(CACHE, `${name}-${key}`);
  if (existsSync(folder)) return folder;

  process.stderr.write(`Building ${folder}.\n`);
  mkdirSync(CACHE, { recursive: true });
  // Only a finished build gets the final name.
  const unfinished = mkdtempSync(`${folder}.unfinished-`);
  try {
    await build(unfinished);
    if (!existsSync(folder)) renameSync(unfinished, folder);
  } finally {
    rmSync(unfinished, { recursive: true, force: true });
  }
  return folder;
}
