// File names as lists of words, compared in any letter case.
import { toName } from '../../names.js';

export type Words = readonly string[];

const same = (a: string | undefined, b: string | undefined): boolean => a?.toLowerCase() === b?.toLowerCase();

export function wordsOf(stem: string): Words {
  // A block design container's image is <design>_i_<cell>_<module>_inst_<n>_partial.
  return toName(stem.replace(/^.+?_i_(.+)_inst_\d+_partial$/i, '$1'))
    .split(/[_-]+/)
    .filter((word) => word !== '' && !same(word, 'partial'));
}

/** The words of `name` on either side of the last place where `part` stands in it, if it does. */
export function splitAround(name: string, part: string): [before: Words, after: Words] | undefined {
  const [words, run] = [wordsOf(name), wordsOf(part)];
  const at = words.findLastIndex((_, start) => run.every((word, offset) => same(words[start + offset], word)));
  return run.length === 0 || at < 0 ? undefined : [words.slice(0, at), words.slice(at + run.length)];
}

export function commonStart(lists: readonly Words[]): Words {
  const [first = []] = lists;
  const end = first.findIndex((word, at) => lists.some((list) => !same(list[at], word)));
  return end < 0 ? first : first.slice(0, end);
}
