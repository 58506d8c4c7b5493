// Every method by name. A placer is a chooser over a way of keeping free space, written `chooser` or `chooser:space`.

import { ReconfdError } from '../errors.js';
import type { Chooser, Mover, Placer, Space } from './chip.js';
import { adjacency2d, adjacency3d, lookAhead } from './choosers/adjacency.js';
import { bestFit, bottomLeft, firstFit } from './choosers/baselines.js';
import { fragmentationAware } from './choosers/continuity.js';
import { leastInTheWay } from './choosers/fewest-conflicts.js';
import { leastFrameCost } from './choosers/frame-cost.js';
import { grayBestFit } from './choosers/gray-best-fit.js';
import { QuadCorner } from './choosers/quad-corner.js';
import { rollout } from './choosers/rollout.js';
import { routingConscious } from './choosers/routing.js';
import { blind, fourCorner, oneCorner } from './movers/compaction.js';
import { defragmenter } from './movers/defragmentation.js';
import { makeRoom } from './movers/make-room.js';
import { reallocation } from './movers/reallocation.js';
import { contourSearch } from './spaces/contour.js';
import { grayCurve } from './spaces/gray-curve.js';
import { Merging } from './spaces/merging.js';
import { planeSweep } from './spaces/plane-sweep.js';
import { quadtree } from './spaces/quadtree.js';
import { adaptive } from './spaces/row-runs.js';
import { cornersOf, scanColumns } from './spaces/scan-column.js';
import { vertexList } from './spaces/vertex-list.js';

export const DEFAULT_PLACER = 'rollout';

export const SPACES: Readonly<Record<string, Space>> = {
  every: (chip, request) => chip.positions(request),
  corners: (chip, request) => chip.positions(request, true),
  'scan-column': cornersOf(scanColumns),
  contour: cornersOf(contourSearch),
  'row-runs': adaptive,
  'vertex-list': vertexList,
  'plane-sweep': planeSweep,
  quadtree,
  'gray-curve': grayCurve,
};

/** Each chooser, with the space that its paper gives it. */
const CHOOSERS: Readonly<Record<string, readonly [Chooser, string]>> = {
  rollout: [rollout, 'corners'],
  'bottom-left': [bottomLeft, 'corners'],
  'first-fit': [firstFit, 'scan-column'],
  'best-fit': [bestFit, 'scan-column'],
  fap: [fragmentationAware, 'every'],
  continuity: [fragmentationAware, 'every'],
  'adjacency-2d': [adjacency2d, 'vertex-list'],
  'adjacency-3d': [adjacency3d, 'vertex-list'],
  'look-ahead': [lookAhead(false), 'vertex-list'],
  'look-ahead-drawn': [lookAhead(true), 'vertex-list'],
  routing: [routingConscious, 'plane-sweep'],
  'fewest-conflicts': [leastInTheWay, 'corners'],
  'frame-cost': [leastFrameCost, 'corners'],
};

/** Methods that choose only among places of their own making. */
const WHOLES: Readonly<Record<string, readonly [Chooser, string] | ((width: number, height: number) => Placer)>> = {
  afsm: [adjacency2d, 'row-runs'],
  quadtree: [firstFit, 'quadtree'],
  'gray-first-fit': [firstFit, 'gray-curve'],
  'gray-best-fit': [grayBestFit, 'gray-curve'],
  'quad-corner': () => new QuadCorner(),
  'intelligent-merging': (width, height) => new Merging(width, height, false),
  'eager-merging': (width, height) => new Merging(width, height, true),
};

export const MOVERS: Readonly<Record<string, Mover | undefined>> = {
  none: undefined,
  'make-room': makeRoom,
  blind,
  'one-corner': oneCorner,
  'four-corner': fourCorner,
  island: defragmenter('island'),
  global: defragmenter('global'),
  delayed: defragmenter('delayed'),
  'quasi-global': defragmenter('quasi-global'),
  'on-demand': defragmenter('on-demand'),
  defragment: defragmenter('island', 'delayed', 'quasi-global', 'on-demand'),
  quadtree: reallocation,
};

export const PLACERS = { ...CHOOSERS, ...WHOLES };

/** What a method is asked to serve. */
export interface Fabric {
  readonly width: number;
  readonly height: number;
  /** Tasks can go only where a socket is. */
  readonly sockets: boolean;
}

/** Any real board. No method that it can have looks at the size. */
export const ON_A_BOARD: Fabric = { width: 0, height: 0, sockets: true };

function refuse(message: string): never {
  throw new ReconfdError('unsupported', message);
}

function lookUp<T>(kind: string, table: Readonly<Record<string, T>>, name: string): T {
  if (Object.hasOwn(table, name)) return table[name]!;
  throw new ReconfdError('not-found', `There is no ${kind} "${name}". There are: ${Object.keys(table).join(', ')}.`);
}

export function makePlacer(name: string, { width, height, sockets }: Fabric): Placer {
  const [chooserName = '', spaceName] = name.split(/:(.*)/);
  const entry = lookUp('placer', PLACERS, chooserName);
  const whole = Object.hasOwn(WHOLES, chooserName);
  if (whole && spaceName !== undefined)
    refuse(`Placer ${chooserName} keeps free space in its own way, so it takes no ":${spaceName}".`);
  if (sockets && (whole || spaceName !== undefined))
    refuse(
      `Placer ${name} makes up its own positions on a uniform grid. On a board a module can go only where it has a socket.`,
    );
  if (sockets && chooserName.startsWith('look-ahead'))
    refuse(`Placer ${name} books places for later, and on a board a task starts as soon as it can.`);
  if (typeof entry === 'function') return entry(width, height);
  const [choose, own] = entry;
  const space = lookUp('space', SPACES, sockets ? 'every' : (spaceName ?? own));
  if ((space === quadtree || space === grayCurve) && (width !== height || width < 2 || (width & (width - 1)) !== 0))
    refuse(`Placer ${name} needs a square grid whose side is a power of two, not ${width}x${height}.`);
  return { place: (request, situation) => choose(request, situation, space) };
}

export function makeMover(name: string, placer: string, { sockets }: Fabric): Mover | undefined {
  const mover = lookUp('mover', MOVERS, name);
  const inTree = /(^|:)quadtree$/.test(placer);
  if (mover === reallocation && sockets)
    refuse('Mover quadtree moves squares within a uniform grid, which a board is not.');
  if (mover === reallocation && !inTree) refuse('Mover quadtree works only with placer quadtree.');
  if (mover && mover !== reallocation && /quadtree|gray|merging/.test(placer))
    refuse(`Placer ${placer} needs each task where it put it, so it cannot work with mover ${name}.`);
  return mover;
}
