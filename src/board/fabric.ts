// A board as the placer sees it: a cell for each logic column of each clock row, with the static design in the way.

import type { Image } from '../bitstream/image.js';
import { BlockType } from '../bitstream/parts/frame-address.js';
import type { Geometry } from '../bitstream/parts/geometry.js';
import type { Region } from '../bitstream/parts/region.js';
import { Chip } from '../placer/chip.js';
import { partsOf, type Site, siteOf } from '../placer/geometry.js';
import { rowRuns, runsOf } from '../placer/runs.js';

export interface BoardFabric {
  readonly chip: Chip;
  readonly sites: ReadonlyMap<string, Site>;
}

export function fabricOf(geometry: Geometry, regions: ReadonlyMap<string, Region>): BoardFabric {
  const logic = geometry.columnsOf(BlockType.LOGIC);
  const [width, height] = [
    Math.max(...logic.map(({ index }) => index)) + 1,
    Math.max(...logic.map(({ clockRow }) => clockRow)) + 1,
  ];
  const sites = new Map<string, Site>();
  const outside = Chip.empty(width, height).grid;
  for (const [socket, region] of regions) {
    const cells = new Set(
      [...region].flatMap((it) => (it.blockType === BlockType.LOGIC ? it.clockRow * width + it.index : [])),
    );
    const parts = Array.from({ length: height }, (_, y) =>
      runsOf(width, (x) => cells.has(y * width + x)).map(({ start, length }) => ({
        x: start,
        y,
        width: length,
        height: 1,
      })),
    ).flat();
    if (parts.length === 0) continue;
    sites.set(socket, { ...siteOf(parts), socket });
    for (const part of partsOf(sites.get(socket)!)) outside.mark(part, false);
  }
  const chip = Chip.empty(width, height);
  rowRuns(outside).forEach((runs, y) => {
    for (const { start, length } of runs)
      chip.add({ site: { x: start, y, width: length, height: 1 }, end: Number.POSITIVE_INFINITY });
  });
  return { chip, sites };
}

/** The words of a move: the mask and the frames for the save, and then the image. */
export function wordsToMove({ frames, stream }: Image): number {
  return frames.slots.length * frames.geometry.family.frameWords + stream.words.length;
}

/** A letter for each column of each clock row, from the bottom. */
export function lettersOf(geometry: Geometry): string[] {
  const rows: string[] = [];
  for (const { clockRow, kind = '' } of geometry.columnsOf(BlockType.LOGIC))
    rows[clockRow] =
      (rows[clockRow] ?? '') + (/^(CLB|CLE)/.test(kind) ? 'C' : /^(BRAM|DSP)/.test(kind) ? kind[0] : '.');
  return rows;
}
