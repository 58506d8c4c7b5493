// The tables of a socket that reconfd itself manages. There is no bus to fetch from, so an address only names a file.
import type { Catalogue } from '../../board/catalogue.js';
import type { Build } from '../../board/references.js';
import { bitstreamRowOf, type Machine } from '../../socket/machine.js';
import { SocketError, State } from '../../socket/status.js';
import { buildTables, type SocketOptions, type Tables } from '../../socket/tables.js';
import { hex } from '../../text.js';
import { Unfetchable } from './sequence.js';

/** Module n's partial is at (n + 1) * STRIDE, and its clearing bitstream half a stride on. */
const STRIDE = 0x10000;
/** Files change on disk, so BS_SIZE only tells a row that is in use from one that is not. */
const IN_USE = 4;

export function optionsOf({ board }: Catalogue, socket: string): SocketOptions {
  const { startInShutdown, shutdownOnError, skipStartupAfterReset } = board.sockets.get(socket)!;
  return {
    clearing: board.geometry.family.name === 'ultrascale',
    startInShutdown,
    shutdownOnError,
    skipStartupAfterReset,
  };
}

/** The triggers that the board file names. One without a module keeps the default. */
export function mappingOf({ board }: Catalogue, socket: string, builds: readonly Build[]): Map<number, number> {
  return new Map(
    Object.entries(board.sockets.get(socket)!.triggers).map(([trigger, { module }]) => {
      const at = builds.findIndex((build) => build.module === module);
      return [Number(trigger), at >= 0 ? at : Number(trigger) % Math.max(1, builds.length)];
    }),
  );
}

export function tablesOf(catalogue: Catalogue, socket: string, builds: readonly Build[]): Tables {
  return buildTables({
    clearing: optionsOf(catalogue, socket).clearing,
    triggerCount: catalogue.board.sockets.get(socket)!.triggerCount,
    mapping: mappingOf(catalogue, socket, builds),
    modules: builds.map(({ spec }, at) => ({
      control: spec,
      partial: { address: (at + 1) * STRIDE, size: IN_USE },
      clearing: { address: (at + 1.5) * STRIDE, size: IN_USE },
    })),
  });
}

/** Follows the tables from a module's number to the build whose partial they name, or to why they name none. */
export function followTables(machine: Machine, module: number, builds: readonly Build[]): Build | Unfetchable {
  const { address, size } = bitstreamRowOf({ ...machine, module, state: State.LOADING });
  if (size === 0)
    return new Unfetchable(SocketError.BAD_CONFIG, `The bitstream of module ${module} has size 0 in the tables.`);
  return (
    builds[address / STRIDE - 1] ?? new Unfetchable(SocketError.FETCH, `No bitstream has address ${hex(address)}.`)
  );
}
