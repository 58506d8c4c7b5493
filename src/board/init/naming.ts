// Names sockets and modules from file names. Which files share a socket is already known, from their frames.
import { toName } from '../../names.js';

export interface FileName {
  readonly stem: string;
  readonly folder: string;
}

export interface Naming {
  readonly socket: string;
  /** One for each file, in order. */
  readonly modules: readonly string[];
}

type Words = readonly string[];

const same = (a: string | undefined, b: string | undefined): boolean => a?.toLowerCase() === b?.toLowerCase();

function wordsOf(stem: string): string[] {
  // A block design container's image is <design>_i_<cell>_<module>_inst_<n>_partial.
  return toName(stem.replace(/^.+?_i_(.+)_inst_\d+_partial$/i, '$1'))
    .split(/[_-]+/)
    .filter((word) => word !== '' && !same(word, 'partial'));
}

function commonPrefix(lists: readonly Words[]): Words {
  const [first = []] = lists;
  const end = first.findIndex((word, at) => lists.some((list) => !same(list[at], word)));
  return end < 0 ? first : first.slice(0, end);
}

function commonSuffix(lists: readonly Words[]): Words {
  return commonPrefix(lists.map((list) => list.toReversed())).toReversed();
}

function indexOfRun(words: Words, run: Words): number {
  return run.length === 0
    ? -1
    : words.findIndex((_, at) => run.every((word, offset) => same(words[at + offset], word)));
}

/** The match that every file of a socket has. */
function matched(files: readonly Words[], pattern: RegExp): Words {
  const matches = files.map((words) => pattern.exec(words.join('_'))?.[1] ?? '');
  return matches.every((match) => same(match, matches[0])) ? wordsOf(matches[0]!) : [];
}

/** Ways to name every socket, best first. */
function proposals(groups: readonly (readonly Words[])[], vivado: boolean): Words[][] {
  // A word that all sockets share at the module's end of the name belongs to the modules.
  const prefixes = groups.map(commonPrefix);
  const suffixes = groups.map(commonSuffix);
  const tail = groups.length > 1 ? commonSuffix(prefixes).length : 0;
  const head = groups.length > 1 ? commonPrefix(suffixes).length : 0;
  const byPrefix = prefixes.map((words) => words.slice(0, words.length - tail));
  const bySuffix = suffixes.map((words, at) => (groups[at]!.length === 1 ? words.slice(head) : words));
  return [
    groups.map((files) => matched(files, /_(pblock(_.*|\d.*)?)$/i)),
    groups.map((files) => matched(files, /(?:^|_)((?:pblock_)?(?:prr?|rp|slot|socket|region|pblock)_?\d+)(?:_|$)/i)),
    ...(vivado ? [bySuffix, byPrefix] : [byPrefix, bySuffix]),
  ];
}

function allDifferent(names: readonly string[]): boolean {
  return names.every((name) => name !== '') && new Set(names).size === names.length;
}

function moduleNames(files: readonly FileName[], socket: Words): string[] {
  const sides = files.map(({ stem }) => {
    const words = wordsOf(stem);
    const at = indexOfRun(words, socket);
    return at < 0 ? [words, []] : [words.slice(0, at), words.slice(at + socket.length)];
  });
  const oneSide = sides.map(([before, after]) => (after!.length > 0 ? after! : before!).join('_'));
  const bothSides = sides.map((side) => side.flat().join('_'));
  const folders = files.map(({ folder }) => toName(folder));
  const choices = [oneSide, bothSides, ...(new Set(bothSides).size === 1 ? [folders] : [])];
  const numbered = bothSides.map((name, at) => `${name || 'module'}_${at}`);
  return [...choices, bothSides.map((name, at) => toName(`${folders[at]}_${name}`))].find(allDifferent) ?? numbered;
}

/** Each group holds the files of one socket. */
export function nameGroups(groups: readonly (readonly FileName[])[]): Naming[] {
  const words = groups.map((files) => files.map(({ stem }) => wordsOf(stem)));
  const vivado = groups.flat().every(({ stem }) => /(?<!_inst_\d+)_partial$/i.test(stem));
  const folders = groups.map((files) =>
    files.every(({ folder }) => folder === files[0]!.folder) ? wordsOf(files[0]!.folder) : [],
  );
  const inOwnFolders = groups.length > 1 && allDifferent(folders.map((name) => name.join('_')));
  const usable = proposals(words, vivado).map((proposal) =>
    proposal.map((name, at) => {
      // Files of one name in several folders are told apart by the folder, so the whole name may be the socket's.
      const leavesModule =
        words[at]!.length > 1 ||
        words[at]![0]!.length > name.length ||
        groups.some((files) => new Set(files.map(({ folder }) => folder)).size > 1);
      const unique = proposal.every((other, index) => index === at || !same(other.join('_'), name.join('_')));
      return leavesModule && unique ? name : [];
    }),
  );
  if (inOwnFolders) usable.push(folders);
  const complete = usable.find((proposal) => proposal.every((name) => name.length > 0));
  const taken = new Set<string>();
  return groups.map((files, at) => {
    const name = complete?.[at] ?? usable.map((proposal) => proposal[at]!).find((found) => found.length > 0) ?? [];
    let socket = name.join('_');
    for (let number = at; socket === '' || taken.has(socket); number++) socket = `socket_${number}`;
    taken.add(socket);
    return { socket, modules: moduleNames(files, name) };
  });
}
