import { relative, resolve, sep } from 'node:path';
import { Document, isPair, isScalar, visit } from 'yaml';
import { toBlocks } from '../../bitstream/parts/region.js';
import { formatRanges } from '../../text.js';
import { BOARD_VERSION } from '../schema.js';
import type { Draft } from './draft.js';

const HEX_KEYS: ReadonlySet<unknown> = new Set([
  'base',
  'size',
  'address',
  'value',
  'decoupler',
  'shutdownManager',
  'register',
]);

function range(numbers: readonly number[]): number | string | undefined {
  return numbers.length > 1 ? formatRanges(numbers) : numbers[0];
}

function oneOrList<T>(items: readonly T[]): T | readonly T[] | undefined {
  return items.length > 1 ? items : items[0];
}

/** Relative, so that a board file moves with its bitstreams, unless the two have no folder in common. */
function pathFrom(folder: string, file: string): string {
  return folder.split(sep)[1] === resolve(file).split(sep)[1] ? relative(folder, file) : resolve(file);
}

/** The text of a board file that will be saved in `folder`. */
export function renderBoard(draft: Draft, folder: string, geometryFile?: string): string {
  const path = (file: string | undefined): string | undefined => file && pathFrom(folder, file);
  const modules = new Map<string, { images: Map<string, object> }>();
  const sockets = new Map<string, object>();
  for (const { name, region, images, decouple, registers, powerOn } of draft.sockets) {
    const bounds = toBlocks(region).map(({ rows, columns, bram }) => ({
      rows: range(rows),
      columns: range(columns),
      bram: range(bram),
    }));
    sockets.set(name, { bounds: oneOrList(bounds), decouple: oneOrList(decouple), registers, powerOn });
    for (const [module, files] of images) {
      const { allowNoCrc, ...paths } = files;
      if (!modules.has(module)) modules.set(module, { images: new Map() });
      modules.get(module)!.images.set(name, {
        ...Object.fromEntries(Object.entries(paths).map(([key, file]) => [key, path(file)])),
        allowNoCrc,
      });
    }
  }
  const { clocks, axiPorts } = draft.platform;
  const head = {
    version: BOARD_VERSION,
    part: draft.part,
    geometry: path(geometryFile),
    static: path(draft.static?.path),
    staticOverlay: path(draft.static?.overlay),
    staticAtStart: draft.static?.loadAtStart === false ? false : undefined,
    staticAllowNoCrc: draft.static?.lacksCrc || undefined,
    // A map's keys stay numbers, where an object's would be written in quotes.
    clocks: clocks && new Map(Object.entries(clocks).map(([clock, mhz]) => [Number(clock), mhz])),
    axiPorts,
  };
  const document = new Document(
    { ...head, port: { driver: 'auto' }, sockets, modules },
    { aliasDuplicateObjects: false },
  );
  visit(document, {
    Scalar(_, node, ancestors): void {
      const pair = ancestors.at(-1);
      if (typeof node.value === 'number' && isPair(pair) && isScalar(pair.key) && HEX_KEYS.has(pair.key.value))
        node.format = 'HEX';
    },
    Map(_, node): void {
      node.flow = node.items.every(({ value }) => isScalar(value));
    },
  });
  document.commentBefore = ' A reconfd board file. Paths are relative to it.';
  return document.toString({ lineWidth: 0 });
}
