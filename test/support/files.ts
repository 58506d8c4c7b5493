import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { draftBoard } from '../../src/board/init/draft.js';
import { Findings } from '../../src/board/init/findings.js';
import { renderBoard } from '../../src/board/init/render.js';
import { writeExample } from '../../src/example/example-board.js';
import { CORPUS } from './needs.js';

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'reconfd-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function editBoard(file, edit) {
  const board = parse(readFileSync(file, 'utf8'));
  edit(board);
  writeFileSync(file, stringify(board));
  return file;
}

let exampleFiles;

/** The example's files by name. They are built once for each worker. */
async function buildExample() {
  const folder = scratch();
  await writeExample(folder);
  return readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]);
}

/** The example board in a folder of its own. */
export async function exampleBoard(edit = (_board) => {}) {
  const folder = scratch();
  const path = (name) => join(folder, name);
  exampleFiles ??= buildExample();
  for (const [name, bytes] of await exampleFiles) writeFileSync(path(name), bytes);
  return { folder, file: editBoard(path('example.yaml'), edit), path };
}

const drafts = new Map();

/** What `init` writes for a corpus design. */
export async function corpusBoard(design, edit = (_board) => {}) {
  const folder = scratch();
  const file = join(folder, 'board.yaml');
  if (!drafts.has(design)) {
    const draft = await draftBoard(join(CORPUS, design), { generatedFolder: folder }, new Findings());
    drafts.set(design, renderBoard(draft, folder));
  }
  // Its paths are relative, and hold for every scratch folder.
  writeFileSync(file, drafts.get(design));
  return editBoard(file, edit);
}
