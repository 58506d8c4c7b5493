import { parse } from 'yaml';
import { readText } from '../board/files.js';
import { messageOf, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';

/** The daemon checks the tasks. */
export async function readGraph(file: string): Promise<unknown> {
  const text = await readText(file, LIMITS.boardFile);
  try {
    const value = parse(text);
    return value?.graph ?? value?.tasks ?? value;
  } catch (error) {
    throw new ReconfdError('bad-file', `${file} is not YAML or JSON: ${messageOf(error)}`);
  }
}
