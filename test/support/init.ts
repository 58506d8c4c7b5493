import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { commandIn } from './command.js';
import { scratch } from './files.js';
import { CORPUS } from './needs.js';
import { execute, RECONFD } from './processes.js';

/** Stands for a file or folder of the corpus. */
export const corpus = (name) => ({ corpus: name });

/** A folder with the given files: bytes, text, or `corpus(name)`. */
export function tree(files) {
  const folder = join(scratch(), 'in');
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (!content.corpus) writeFileSync(path, content);
    else cpSync(join(CORPUS, content.corpus), path, { recursive: true, filter: makeFolder });
  }
  return folder;
}

/** The corpus may be read-only, and its copies must not be. */
function makeFolder(from, to) {
  if (!/\.\w+$/.test(from)) mkdirSync(to, { recursive: true });
  return true;
}

/** Runs `reconfd init in`, from the folder above, and in a process of its own if it has an `env`. `said` is all that it printed. */
export async function init(folder, args = [], env = undefined) {
  const cwd = dirname(folder);
  const file = join(cwd, 'board.yaml');
  const command = ['init', 'in', '--out', 'board.yaml', '--force', ...args];
  const { status, stdout, stderr } = env
    ? await execute(process.execPath, [RECONFD, ...command], { cwd, env })
    : await commandIn(cwd, ...command);
  const board = existsSync(file) ? parse(readFileSync(file, 'utf8')) : undefined;
  return { status, stdout, stderr, said: stdout + stderr, board, file };
}

export const bitstreamsOf = (board) =>
  Object.values(board.modules).flatMap(({ images }) => Object.values(images).map(({ bitstream }) => bitstream));
