// Drafts a board from a folder of build outputs.

import { basename, dirname, join } from 'node:path';
import type { Geometry } from '../../bitstream/geometry.js';
import { namesPart } from '../../bitstream/parts.js';
import { describeRegion, overlaps, type Region, sameRegion } from '../../bitstream/region.js';
import type { WireSpec } from '../../device/spec.js';
import { messageOf, ReconfdError } from '../../errors.js';
import type { ImageSpec } from '../schema.js';
import { readAccelWindow, readIsolation, slotFolderOf } from './dfx-mgr.js';
import { HardwareHandoff, type Window } from './hwh.js';
import { nameGroups } from './naming.js';
import { type Found, listFiles, scanBitstreams } from './scan.js';

export interface DraftSocket {
  readonly name: string;
  readonly region: Region;
  readonly images: ReadonlyMap<string, ImageSpec>;
  registers?: Window;
  decouple?: WireSpec;
  powerOn?: string;
}

export interface Draft {
  readonly geometry: Geometry;
  readonly static: string | undefined;
  readonly sockets: readonly DraftSocket[];
}

export interface DraftOptions {
  /** Which part's files to take, if the folder mixes several. */
  readonly part?: string;
  readonly geometry?: Geometry;
  warn(message: string): void;
}

function choosePart(folder: string, found: readonly Found[], wanted: string | undefined): Geometry {
  const parts = [...new Set(found.filter(({ kind }) => kind === 'partial').map(({ geometry }) => geometry))];
  const chosen = wanted === undefined ? parts : parts.filter(({ part }) => namesPart(wanted, part));
  if (chosen.length === 1) return chosen[0]!;
  if (chosen.length === 0) {
    throw new ReconfdError(
      'not-found',
      `${folder} holds no usable partial bitstream${wanted ? ` for ${wanted}` : ''}.`,
    );
  }
  const names = parts.map(({ part }) => part).join(', ');
  throw new ReconfdError(
    'wrong-part',
    `${folder} holds partials for several parts (${names}). Choose one with --part.`,
  );
}

/** Drops second copies: a .bin beside its .bit, or the same file in another folder. */
function distinct(files: readonly Found[], warn: DraftOptions['warn']): Found[] {
  return files.filter((file, at) => {
    const twin = files.slice(0, at).find((other) => {
      return other.stem === file.stem && (other.content === file.content || dirname(other.path) === dirname(file.path));
    });
    if (twin && twin.content !== file.content)
      warn(`Left out: ${file.path} differs from ${twin.path}. One of them is stale.`);
    return !twin;
  });
}

function groupBySocket(partials: readonly Found[], warn: DraftOptions['warn']): Found[][] {
  const groups: Found[][] = [];
  for (const file of partials) {
    const group = groups.find(([first]) => sameRegion(first!.region, file.region));
    if (group) group.push(file);
    else groups.push([file]);
  }
  const kept: Found[][] = [];
  for (const group of groups.sort((a, b) => b.length - a.length)) {
    const { region } = group[0]!;
    const rival = kept.find(([first]) => overlaps(region, first!.region))?.[0];
    if (!rival) kept.push(group);
    for (const { path } of rival ? group : []) {
      warn(`Left out: ${path} writes ${describeRegion(region)}, which overlap but are not those of ${rival!.path}.`);
    }
  }
  const byPath = (a: Found, b: Found): number => a.path.localeCompare(b.path, 'en', { numeric: true });
  return kept.map((group) => group.sort(byPath)).sort(([a], [b]) => byPath(a!, b!));
}

/** The file with the same name as a bitstream and another ending, from its own folder if there is one. */
function companion(files: readonly string[], { path, stem }: Found, ending: string): string | undefined {
  const matches = files.filter((file) => basename(file).toLowerCase() === `${stem}${ending}`.toLowerCase());
  return matches.find((file) => dirname(file) === dirname(path)) ?? (matches.length === 1 ? matches[0] : undefined);
}

async function addFromHandoff(sockets: readonly DraftSocket[], path: string): Promise<void> {
  const handoff = await HardwareHandoff.read(path);
  for (const socket of sockets) {
    const { registers, decouple } = handoff.describe(socket.name);
    socket.registers ??= registers;
    socket.decouple ??= decouple;
  }
}

async function addFromPackage(sockets: readonly DraftSocket[], shell: string, files: readonly string[]): Promise<void> {
  const isolation = await readIsolation(shell);
  for (const socket of sockets) {
    socket.decouple ??= isolation[Number(/^slot_?(\d+)$/i.exec(socket.name)?.[1])];
    const accel = [...socket.images.values()]
      .map(({ bitstream }) => join(dirname(bitstream), 'accel.json'))
      .find((path) => files.includes(path));
    if (accel) socket.registers ??= await readAccelWindow(accel);
  }
}

/** In a dfx-mgr package, a slot's folder holds one overlay, whatever its name. */
function overlayOf(files: readonly string[], file: Found): string | undefined {
  if (!slotFolderOf(file.path)) return companion(files, file, '.dtbo');
  return files.find((path) => dirname(path) === dirname(file.path) && /\.dtbo$/i.test(path));
}

export async function draftBoard(folder: string, { part, geometry: extraPart, warn }: DraftOptions): Promise<Draft> {
  const files = await listFiles(folder);
  const scanned = await scanBitstreams(files, extraPart, warn);
  const geometry = choosePart(folder, scanned, part ?? extraPart?.part);
  const found = distinct(
    scanned.filter((file) => file.geometry === geometry),
    warn,
  );
  const ofKind = (kind: Found['kind']): Found[] => found.filter((file) => file.kind === kind);
  const [full, ...otherFulls] = ofKind('full');
  if (otherFulls.length > 0)
    warn(`There are ${otherFulls.length + 1} full bitstreams. ${full!.path} is taken as the static design.`);

  const groups = groupBySocket(ofKind('partial'), warn);
  const names = nameGroups(
    groups.map((group) =>
      group.map(({ stem, path }) => ({ stem: slotFolderOf(path) ?? stem, folder: basename(dirname(path)) })),
    ),
  );
  const clearing = ofKind('clearing');
  const sockets = groups.map((group, at): DraftSocket => {
    const { socket, modules } = names[at]!;
    const images = group.map((file, index): [string, ImageSpec] => [
      modules[index]!,
      {
        bitstream: file.path,
        clearing: clearing.find(
          ({ stem, path }) => stem.slice(0, -6) === file.stem && dirname(path) === dirname(file.path),
        )?.path,
        locations: companion(files, file, '.ll'),
        cells: companion(files, file, '.cells'),
        overlay: overlayOf(files, file),
      },
    ]);
    // Vivado names a configuration's partials after its full image, which holds those modules.
    const builtIn = group.findIndex(({ stem }) => full && stem.startsWith(`${full.stem}_`));
    const powerOn = geometry.family.name === 'ultrascale' ? modules[builtIn] : undefined;
    return { name: socket, region: group[0]!.region, images: new Map(images), powerOn };
  });

  // A partial's own .hwh gives addresses within the module, not on the bus.
  const ofPartials = new Set(groups.flat().map((file) => companion(files, file, '.hwh')));
  const ofStatic = full && companion(files, full, '.hwh');
  const leaveOut = (error: unknown): void => warn(`Left out: ${messageOf(error)}`);
  for (const path of ofStatic ? [ofStatic] : files.filter((file) => /\.hwh$/i.test(file) && !ofPartials.has(file))) {
    await addFromHandoff(sockets, path).catch(leaveOut);
  }
  const shell = files.find(
    (path) =>
      basename(path).toLowerCase() === 'shell.json' &&
      groups[0]![0]!.path.startsWith(dirname(path).replace(/^\.$/, '')),
  );
  if (shell) await addFromPackage(sockets, shell, files).catch(leaveOut);
  return { geometry, static: full?.path, sockets };
}
