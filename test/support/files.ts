import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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

/** The example board in a folder of its own. */
export async function exampleBoard(edit = (_board) => {}) {
  const folder = scratch();
  return { folder, file: editBoard(await writeExample(folder), edit), path: (name) => join(folder, name) };
}

/** What `init` writes for a corpus design. */
export async function corpusBoard(design, edit = (_board) => {}) {
  const folder = scratch();
  const file = join(folder, 'board.yaml');
  writeFileSync(
    file,
    renderBoard(await draftBoard(join(CORPUS, design), { generatedFolder: folder }, new Findings()), folder),
  );
  return editBoard(file, edit);
}
