// Names sockets and modules. What a hand-off file or a package says comes first, and then what file names suggest.
import { toName } from '../../names.js';
import { commonStart, splitAround, type Words, wordsOf } from './words.js';

export interface FileName {
  readonly stem: string;
  readonly folder: string;
  /** Its module's name, if that is known. */
  readonly module?: string;
}

export interface SocketFiles {
  readonly files: readonly FileName[];
  /** The socket's name, if that is known. */
  readonly name?: string;
}

function areDistinct(names: readonly string[]): boolean {
  return !names.includes('') && new Set(names).size === names.length;
}

const isNumber = (name: string): boolean => /^\d+$/.test(name);

/** The name that all of these are, or else an empty one. */
function agreed(names: readonly string[]): string {
  return new Set(names.map((name) => name.toLowerCase())).size === 1 ? names[0]! : '';
}

const PBLOCK = /_(pblock(_.*|\d.*)?)$/i;
const NUMBERED = /(?:^|_)((?:pblock_)?(?:prr?|rp|slot|socket|region|pblock)_?\d+)(?:_|$)/i;

function byPattern({ files }: SocketFiles, pattern: RegExp): string {
  return agreed(files.flatMap(({ stem }) => pattern.exec(wordsOf(stem).join('_'))?.[1] ?? []));
}

/** What the files' names hold besides their modules', where those are known or are their folders'. */
function byRemainder({ files }: SocketFiles): string {
  return agreed(
    files.map(
      ({ stem, folder, module }) =>
        splitAround(stem, module ?? folder)
          ?.flat()
          .join('_') ?? '',
    ),
  );
}

/** What each socket's files begin with, less any ending that all the sockets share, which is their modules'. */
function byStart(sockets: readonly (readonly Words[])[]): Words[] {
  const starts = sockets.map((files) => {
    const start = commonStart(files.map((words) => words.slice(0, -1)));
    // In inst_count_count_up, the module's name begins where a word is repeated.
    const repeat = start.findIndex((word, at) => word === start[at - 1]);
    return repeat < 0 ? start : start.slice(0, repeat);
  });
  if (sockets.length === 1) return sockets[0]!.length > 1 && starts[0]!.join('').length > 1 ? starts : [[]];
  const shared = commonStart(starts.map((words) => words.toReversed())).length;
  return starts.map((words) => words.slice(0, words.length - shared));
}

/** The first way that names every socket wins. A socket that no way names gets an empty name. */
export function guessSockets(sockets: readonly SocketFiles[]): string[] {
  const words = sockets.map(({ files }) => files.map(({ stem }) => wordsOf(stem)));
  const backwards = words.map((files) => files.map((name) => name.toReversed()));
  const starts = byStart(words).map((name) => name.join('_'));
  const ends = byStart(backwards).map((name) => name.toReversed().join('_'));
  // Vivado writes <configuration>_<pblock>_partial.
  const fromVivado = sockets.every(({ files }) => files.every(({ stem }) => /(?<!_inst_\d+)_partial$/i.test(stem)));
  const affixes = (fromVivado ? [ends, starts] : [starts, ends]).filter((names) =>
    // Taking `blink` out of blink_0 would leave no name for the module.
    sockets.every(({ files }, at) => files.every(({ stem }) => !isNumber(withoutSocket(stem, [names[at]!])))),
  );
  const ways = [
    sockets.map((socket) => byPattern(socket, PBLOCK)),
    sockets.map((socket) => byPattern(socket, NUMBERED)),
    sockets.map(byRemainder),
    ...affixes,
    sockets.map(({ files }) => (sockets.length > 1 ? toName(agreed(files.map(({ folder }) => folder))) : '')),
  ];
  return ways.find(areDistinct) ?? sockets.map((_, at) => ways[0]![at] || ways[1]![at]!);
}

/** The words after the first of `socketNames` that is there, or else those before it. */
function withoutSocket(name: string, socketNames: readonly string[]): string {
  const [before, after] = socketNames.map((socket) => splitAround(name, socket)).find(Boolean) ?? [wordsOf(name), []];
  if (after.length > 0) return after.join('_');
  // Vivado's own name for a module may end with its socket's again.
  const rest = before.join('_');
  return socketNames.some((socket) => splitAround(rest, socket)) ? withoutSocket(rest, socketNames) : rest;
}

function nameModules(files: readonly FileName[], socketNames: readonly string[]): string[] {
  const short = files.map(({ stem, module }) => withoutSocket(module ?? stem, socketNames));
  const whole = files.map(({ stem }) => wordsOf(stem).join('_'));
  const folders = files.map(({ folder }) => toName(folder));
  const byFolder = agreed(short) !== '' || short.every((name) => name === '') ? [folders] : [];
  const stems = files.map(({ stem }) => toName(stem));
  const ways = [short, ...byFolder, whole, stems, short.map((name, at) => toName(`${folders[at]}_${name}`))];
  return (
    ways.find((names) => areDistinct(names) && !names.some(isNumber)) ??
    whole.map((name, at) => toName(`module_${at}_${name}`))
  );
}

/** A name that is empty, or an earlier socket's, gives way to a numbered one that no socket has. */
function madeUnique(wanted: readonly string[]): string[] {
  const names = [...wanted];
  for (const [at, name] of wanted.entries()) {
    if (name !== '' && wanted.indexOf(name) === at) continue;
    let number = at;
    while (names.includes(`socket_${number}`)) number++;
    names[at] = `socket_${number}`;
  }
  return names;
}

export function nameSockets(sockets: readonly SocketFiles[]): { socket: string; modules: string[] }[] {
  const guesses = guessSockets(sockets);
  const names = madeUnique(sockets.map(({ name }, at) => toName(name ?? guesses[at]!)));
  return sockets.map(({ files, name }, at) => {
    const guess = guesses[at]!;
    // What the modules of a lone socket have in common, as shift_left and shift_right do, is more likely theirs.
    const trusted = name === undefined || sockets.length > 1 || /pblock|\d/i.test(guess);
    const inFiles = /^pblock/i.test(guess) ? [guess] : [name ?? '', trusted ? guess : ''];
    return { socket: names[at]!, modules: nameModules(files, inFiles) };
  });
}
