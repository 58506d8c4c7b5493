import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { describe, it } from 'vitest';

export const CORPUS = resolve(process.env.RECONFD_CORPUS ?? '../shared/corpus');

export const corpusFile = (name) => readFileSync(join(CORPUS, name));
export const expected = () => JSON.parse(corpusFile('expected.json').toString());

export function findProgram(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** A need is `corpus`, `root`, `npm:<package>`, `file:<path>`, `commit:<hash>` or the name of a program. */
function isHere(need) {
  if (need === 'corpus') return existsSync(CORPUS);
  if (need === 'root') return process.getuid() === 0;
  if (need.startsWith('commit:')) return spawnSync('git', ['cat-file', '-e', need.replace('commit:', '')]).status === 0;
  return need.includes(':')
    ? existsSync(need.replace('npm:', 'node_modules/').replace('file:', ''))
    : findProgram(need);
}

/** A suite that needs the corpus or system programs. Without them it says that it skipped, and under CI it fails. */
export function describeWith(needs, title, body) {
  const missing = needs.filter((need) => !isHere(need));
  if (missing.length === 0) return describe(title, body);
  const reason = `"${title}" needs ${missing.join(' and ')}`;
  if (!process.env.CI) process.stderr.write(`Skipped: ${reason}.\n`);
  it.skipIf(!process.env.CI)(reason, () => {
    throw new Error(reason);
  });
}
