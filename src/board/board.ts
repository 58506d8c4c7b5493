import { realpath } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { Geometry } from '../bitstream/parts/geometry.js';
import { parseGeometry } from '../bitstream/parts/geometry-file.js';
import { namesPart } from '../bitstream/parts/part-names.js';
import { partByName } from '../bitstream/parts/parts.js';
import { type Block, fromBlocks, type Region } from '../bitstream/parts/region.js';
import { about, messageOf, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Path } from '../problems.js';
import type { ManagerMap } from '../socket/address-map.js';
import { MAX_MODULES, MAX_SOCKETS } from '../socket/tables.js';
import { parseRanges } from '../text.js';
import { checkRelations, withRelocations } from './alike.js';
import { checkWires } from './check/wires.js';
import { readManagers } from './controller.js';
import { capFaults, type Fault } from './faults.js';
import { readJson, readText } from './files.js';
import { readPlatformKeys } from './platform-keys.js';
import { buildsOf, checkReferences } from './references.js';
import { type BoardFile, boardSchema, type ModuleSpec, type SocketSpec } from './schema.js';
import { type ReadDocument, readDocument } from './yaml/document.js';

export interface Board extends Omit<BoardFile, 'geometry' | 'sockets' | 'modules'> {
  readonly file: string;
  readonly geometry: Geometry;
  /** In the file's order, which gives sockets and modules their numbers. */
  readonly sockets: ReadonlyMap<string, SocketSpec>;
  readonly modules: ReadonlyMap<string, ModuleSpec>;
  /** The sockets whose bounds the file states. */
  readonly bounds: ReadonlyMap<string, Region>;
  /** The registers of each socket that the design's own controller runs. */
  readonly managers: ReadonlyMap<string, ManagerMap>;
  /** Where a path in the file leads. */
  locate(path: string): string;
  lineOf(path: Path): number;
}

export async function readGeometry(path: string, name = path): Promise<Geometry> {
  const json = await readJson(path, name);
  return about(name, () => parseGeometry(json));
}

async function geometryOf({ part, geometry }: BoardFile, locate: Board['locate']): Promise<Geometry> {
  if (geometry === undefined) return partByName(part);
  const read = await readGeometry(locate(geometry), geometry);
  if (!namesPart(part, read.part))
    throw new ReconfdError('wrong-part', `${geometry} describes ${read.part}, not ${part}.`);
  return read;
}

function* blocksOf(bounds: NonNullable<SocketSpec['bounds']>): Iterable<Block> {
  const numbers = (ranges = ''): number[] => parseRanges(ranges) ?? [];
  for (const { rows, columns, bram } of bounds)
    yield { rows: numbers(rows), columns: numbers(columns), bram: numbers(bram) };
}

/** An object would put names such as "0" first. */
function inFileOrder<T>(document: ReadDocument<BoardFile>, key: string, entries: Record<string, T>): Map<string, T> {
  const places = new Map(document.keysAt([key]).map((name, place) => [name, place]));
  const placeOf = (name: string): number => places.get(name) ?? -1;
  return new Map(Object.entries(entries).sort(([a], [b]) => placeOf(a) - placeOf(b)));
}

/** Reads a board file, but not its images. With faults, `board` holds whatever is sound, if anything. */
export async function readBoard(file: string): Promise<{ board?: Board; faults: Fault[] }> {
  const document = readDocument(await readText(file, LIMITS.boardFile), boardSchema);
  const { value, faults, lineOf } = document;
  if (!value) return { faults };
  const report = (path: Path, message: string): void => {
    faults.push({ line: lineOf(path), message, severity: 'error' });
  };
  const folder = await realpath(dirname(file));
  // Board files are often written on the Windows machine that runs Vivado.
  const locate = (path: string): string => resolve(folder, path.replaceAll('\\', '/'));
  const geometry = await geometryOf(value, locate).catch((error: unknown) => {
    report([value.geometry ? 'geometry' : 'part'], messageOf(error));
  });
  if (!geometry) return { faults };
  const sockets = inFileOrder(document, 'sockets', value.sockets);
  // Later checks compare every pair of sockets, and every pair of a socket's images.
  if (sockets.size > MAX_SOCKETS) {
    report(['sockets'], `There are ${sockets.size} sockets, over the limit of ${MAX_SOCKETS}.`);
    return { faults };
  }
  const bounds = new Map<string, Region>();
  for (const [name, socket] of sockets) {
    try {
      if (socket.bounds) bounds.set(name, fromBlocks(geometry, blocksOf(socket.bounds)));
    } catch (error) {
      report(['sockets', name, 'bounds'], messageOf(error));
    }
  }
  const modules = withRelocations(
    inFileOrder(document, 'modules', value.modules),
    value.alike.map((group) => group.filter((name) => sockets.has(name))),
  );
  const managers = await readManagers({ controller: value.controller, sockets, modules, locate, geometry }).catch(
    (error: unknown) => {
      report(['controller'], messageOf(error));
      return new Map<string, ManagerMap>();
    },
  );
  const platform = readPlatformKeys(value, geometry.part, report);
  const board = { ...value, ...platform, file, geometry, sockets, modules, bounds, managers, locate, lineOf };
  checkReferences(board, document.keysAt(['sockets']), report);
  checkRelations(board, document.keysAt(['sockets']), report);
  checkWires(sockets, geometry.part, report);
  if ([...sockets.keys()].some((name) => buildsOf(board, name).length > MAX_MODULES)) return { faults };
  return { board, faults };
}

export function formatFault(file: string, { line, severity, message }: Fault): string {
  return `${file}:${line}: ${severity === 'warning' ? 'warning: ' : ''}${message}`;
}

/** Reads a board file that must have no faults of its own. */
export async function requireBoard(file: string): Promise<Board> {
  const { board, faults } = await readBoard(file);
  if (board && faults.length === 0) return board;
  throw new ReconfdError(
    'bad-board',
    capFaults(faults)
      .map((fault) => formatFault(file, fault))
      .join('\n'),
  );
}
