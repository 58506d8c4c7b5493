// Finds each socket's block in the static design's hand-off file, by the best evidence that there is.
import type { Region } from '../../../bitstream/parts/region.js';
import type { Pblock } from '../pblocks.js';
import { allBest, isWithin, sole } from '../tree.js';
import { splitAround } from '../words.js';
import type { Handoff } from './hwh.js';
import { allCells, type Cell, flatName, lastName, partitionsOf } from './partitions.js';

/** What a socket's own files say of it. */
export interface SocketClues {
  readonly region: Region;
  readonly stems: readonly string[];
  /** What the file names alone suggest. */
  readonly guessedName: string;
  /** The names of its modules' own block designs. */
  readonly moduleDesigns: readonly string[];
  /** Where its modules' hand-off files, accel.json and overlays put their registers. */
  readonly addresses: readonly number[];
}

export type Evidence = 'module .hwh' | 'address' | 'pblock' | 'file names' | 'elimination';

export interface Match {
  readonly cell: Cell;
  readonly evidence: Evidence;
  /** Its last name, or its whole path where another partition has that too. One outside the block design has none. */
  readonly name: string | undefined;
}

/** Vivado adds `_inst_<n>` to a container's block design, and names an older partition's modules after its definition. */
function isBuiltFor(design: string, { blocks }: Cell): boolean {
  const source = `${design.replace(/_inst_\d+$/, '')}.bd`;
  return blocks.some(
    ({ reconfigurable, type, parameters }) =>
      reconfigurable &&
      ((type !== '' && design.endsWith(`_${type}`)) || parameters.get('LIST_SYNTH_BD')?.split(':').includes(source)),
  );
}

function answersAt(address: number, { blocks }: Cell): boolean {
  return blocks.some(({ windows }) => windows.some(({ base, size }) => address >= base && address < base + size));
}

type Test = (socket: SocketClues, among: readonly Cell[]) => readonly Cell[];

function testsFor(handoff: Handoff, pblocks: readonly Pblock[]): [Evidence, Test][] {
  const cells = allCells(handoff);
  const longest = (among: readonly Cell[]): Cell[] => allBest(among, ({ path }) => path.length);
  const byRun = (nameOf: (cell: Cell) => string): Test => {
    return ({ stems }, among) =>
      allBest(
        among.filter((cell) => stems.some((stem) => splitAround(stem, nameOf(cell)))),
        (cell) => nameOf(cell).length,
      );
  };
  const byPblock: Test = ({ region }) => {
    const placed = pblocks.filter(({ centre }) => centre && region.has(centre));
    // A cell's path in the netlist begins with the block design's instance, and may go on into a core's own wrapper.
    const holdsCell = (cell: Cell): boolean =>
      placed.some((pblock) => /^(\/inst|\/U0)*$/.test(pblock.cell.split(cell.path)[1] ?? '-'));
    return longest(cells.filter(holdsCell));
  };
  return [
    [
      'module .hwh',
      ({ moduleDesigns }, among) => among.filter((cell) => moduleDesigns.some((design) => isBuiltFor(design, cell))),
    ],
    [
      'address',
      ({ addresses }, among) => among.filter((cell) => addresses.some((address) => answersAt(address, cell))),
    ],
    ['pblock', byPblock],
    ['file names', byRun(flatName)],
    ['file names', byRun(lastName)],
    // A design with no decoupler shows no partitions, so any block may be meant, but only by the socket's own name.
    [
      'file names',
      ({ guessedName }) =>
        longest(cells.filter((cell) => `_${guessedName}`.toLowerCase().endsWith(`_${flatName(cell).toLowerCase()}`))),
    ],
  ];
}

const FIRM: readonly Evidence[] = ['module .hwh', 'address', 'pblock'];

/** A socket's block, or else what its firm evidence says if that points to different places. */
export interface Placing {
  readonly match?: Match;
  readonly contradiction?: string;
}

interface Claim {
  readonly evidence: Evidence;
  readonly cell: Cell | undefined;
}

function contradictionIn(claims: readonly Claim[]): string | undefined {
  const firm = claims.flatMap(({ evidence, cell }) =>
    cell && FIRM.includes(evidence) ? [{ evidence, path: cell.path }] : [],
  );
  const agree = firm.every((a) => firm.every((b) => isWithin(a.path, b.path) || isWithin(b.path, a.path)));
  return agree ? undefined : firm.map(({ evidence, path }) => `${path} by ${evidence}`).join(', and ');
}

/** One entry for each socket. A block that two sockets would claim goes to neither. */
export function matchSockets(handoff: Handoff, sockets: readonly SocketClues[], pblocks: readonly Pblock[]): Placing[] {
  const partitions = partitionsOf(handoff);
  const tests = testsFor(handoff, pblocks);
  const claims = sockets.map((socket) =>
    tests.map(([evidence, test]) => ({ evidence, cell: sole(test(socket, partitions)) })),
  );
  const contradictions = claims.map(contradictionIn);
  const matches: (Match | undefined)[] = sockets.map(() => undefined);
  const isFree = (cell: Cell): boolean => matches.every((match) => match?.cell.path !== cell.path);
  const matchOf = (cell: Cell, evidence: Evidence): Match => {
    const shared = partitions.some((other) => other.path !== cell.path && lastName(other) === lastName(cell));
    const name = shared ? flatName(cell) : lastName(cell);
    return { cell, evidence, name: cell.beyond ? undefined : name };
  };
  for (const [rank, [evidence]] of tests.entries()) {
    const wanted = claims.map((own, at) => (matches[at] || contradictions[at] ? undefined : own[rank]!.cell));
    for (const [at, cell] of wanted.entries()) {
      if (cell && isFree(cell) && sole(wanted.filter((other) => other?.path === cell.path)))
        matches[at] = matchOf(cell, evidence);
    }
  }
  const last = sole(partitions.filter(isFree));
  const unmatched = matches.filter((match) => match === undefined).length;
  if (last && unmatched === 1 && !contradictions.some(Boolean))
    matches[matches.indexOf(undefined)] = matchOf(last, 'elimination');
  return matches.map((match, at) => ({ match, contradiction: contradictions[at] }));
}
