import { about, ReconfdError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type ManagerMap, parseAddressMap, rowsOf } from '../socket/address-map.js';
import { checkCoreSettings } from '../socket/core-settings.js';
import { isCoreName } from '../socket/tables.js';
import type { Board } from './board.js';
import { readText } from './files.js';
import { buildsOf } from './references.js';

type Source = Pick<Board, 'controller' | 'sockets' | 'modules' | 'locate' | 'geometry'>;

function managerOf({ sockets, ...board }: Source, maps: ReadonlyMap<string, ManagerMap>, socket: string): ManagerMap {
  const { manager = '', triggers } = sockets.get(socket)!;
  const map = maps.get(manager);
  const refuse = (cause: string): never => {
    throw new ReconfdError('bad-board', `Socket ${socket}: ${cause}.`);
  };
  if (!isCoreName(manager))
    refuse(`the core's names are letters and digits joined by single underscores, which "${manager}" is not`);
  if (!map) return refuse(`the controller has no manager ${manager}. It has: ${[...maps.keys()].join(', ')}`);
  const builds = buildsOf(board, socket);
  if (builds.length > rowsOf(map, 'RM_CONTROL'))
    refuse(`manager ${manager} has room for ${rowsOf(map, 'RM_CONTROL')} modules, not ${builds.length}`);
  if (Object.keys(triggers).some((trigger) => Number(trigger) >= rowsOf(map, 'TRIGGER')))
    refuse(`manager ${manager} has ${rowsOf(map, 'TRIGGER')} triggers`);
  if (builds.some(({ files }) => files.overlay))
    refuse('the controller may swap modules at any time, so they cannot have overlays');
  return map;
}

/** The registers of each socket that is handed to the design's own controller. */
export async function readManagers(board: Source): Promise<Map<string, ManagerMap>> {
  const handed = [...board.sockets].filter(([, { manager }]) => manager !== undefined);
  if (!board.controller) {
    if (handed.length === 0) return new Map();
    throw new ReconfdError('bad-board', `Socket ${handed[0]![0]} names a manager, but there is no controller.`);
  }
  if (new Set(handed.map(([, { manager }]) => manager)).size < handed.length)
    throw new ReconfdError('bad-board', 'Two sockets name one manager.');
  const file = board.controller.map;
  const text = await readText(board.locate(file), LIMITS.description, file);
  // First, because a core with no registers has no table either, and the setting says why.
  about(file, () => checkCoreSettings(text, board.geometry.family.name));
  const maps = about(file, () => parseAddressMap(text));
  return new Map(handed.map(([socket]) => [socket, managerOf(board, maps, socket)]));
}

/** How many bytes of address space the controller's registers take. */
export function controllerSpan(managers: ReadonlyMap<string, ManagerMap>): number {
  return Math.max(0, ...[...managers.values()].flatMap((map) => [...map.values()])) + 4;
}
