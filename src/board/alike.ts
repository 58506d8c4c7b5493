// What a board file says of sockets in relation to each other: which were built alike, and which overlap.

import type { Geometry } from '../bitstream/parts/geometry.js';
import { messageOf } from '../errors.js';
import { makeMover, makePlacer, ON_A_BOARD } from '../placer/methods.js';
import type { Path } from '../problems.js';
import type { BoardFile, ModuleSpec, SocketSpec } from './schema.js';

interface Board extends Pick<BoardFile, 'alike' | 'tasks'> {
  readonly geometry: Geometry;
  readonly sockets: ReadonlyMap<string, SocketSpec>;
}

/** Drops each later mention of a socket, which is a fault, so that the groups are no longer than the list of sockets. */
function disjoint(groups: readonly (readonly string[])[]): string[][] {
  const seen = new Set<string>();
  const result: string[][] = [];
  for (const group of groups) {
    const fresh = [...new Set(group)].filter((socket) => !seen.has(socket));
    for (const socket of fresh) seen.add(socket);
    if (fresh.length > 0) result.push(fresh);
  }
  return result;
}

/** Gives each module the sockets that are alike to one of its own. Its overlay has addresses in it, so it stays behind. */
export function withRelocations(
  modules: ReadonlyMap<string, ModuleSpec>,
  groups: readonly (readonly string[])[],
): Map<string, ModuleSpec> {
  const alike = disjoint(groups);
  const extended = [...modules].map(([module, spec]): [string, ModuleSpec] => {
    const images = new Map(Object.entries(spec.images));
    for (const group of alike) {
      const from = group.find((socket) => Object.hasOwn(spec.images, socket));
      for (const socket of from === undefined ? [] : group)
        if (!images.has(socket)) images.set(socket, { ...spec.images[from!]!, overlay: undefined, from });
    }
    return [module, { ...spec, images: Object.fromEntries(images) }];
  });
  return new Map(extended);
}

/** It is enough that one of the two says so. */
export function mayOverlap({ sockets }: Pick<Board, 'sockets'>, a: string, b: string): boolean {
  return Boolean(sockets.get(a)?.overlaps.includes(b) || sockets.get(b)?.overlaps.includes(a));
}

export function moverOf({ tasks, sockets }: Pick<Board, 'tasks' | 'sockets'>): string {
  return tasks.mover ?? ([...sockets.values()].some(({ overlaps }) => overlaps.length > 0) ? 'make-room' : 'none');
}

export function checkRelations(
  board: Board,
  declared: readonly string[],
  report: (path: Path, message: string) => void,
): void {
  const { sockets, alike, tasks } = board;
  const known = new Set(declared);
  const grouped = new Set<string>();
  for (const socket of alike.flat()) {
    if (!known.has(socket)) report(['alike'], `Socket ${socket} is under alike, but not under sockets.`);
    else if (grouped.has(socket)) report(['alike'], `Socket ${socket} is under alike twice. Join its groups.`);
    grouped.add(socket);
  }
  for (const [name, socket] of sockets) {
    const refuse = (message: string): void => report(['sockets', name, 'overlaps'], message);
    for (const other of socket.overlaps) {
      const pair = [socket, sockets.get(other)];
      if (!known.has(other) || other === name) refuse(`Socket ${name} overlaps ${other}, which is no other socket.`);
      else if (board.geometry.family.name === 'ultrascale')
        refuse('On UltraScale, sockets cannot overlap: each load must first clear the last module.');
      else if (pair.some((it) => it?.manager !== undefined))
        refuse(`Sockets ${name} and ${other} overlap, which a controller core cannot keep apart.`);
      else if (pair.every((it) => it?.powerOn !== undefined))
        refuse(`Sockets ${name} and ${other} overlap, so only one can have powerOn.`);
    }
  }
  const attempt = (key: string, make: () => unknown): void => {
    try {
      make();
    } catch (error) {
      report(['tasks', key], messageOf(error));
    }
  };
  attempt('placer', () => makePlacer(tasks.placer, ON_A_BOARD));
  attempt('mover', () => makeMover(moverOf(board), '', ON_A_BOARD));
}
