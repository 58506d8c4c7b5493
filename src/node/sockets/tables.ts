// The tables of a socket that reconfd itself manages. There is no bus to fetch from, so an address only names a file.
import { isDeepStrictEqual } from 'node:util';
import type { Catalogue } from '../../board/catalogue.js';
import { type Build, buildsOf } from '../../board/references.js';
import { ReconfdError } from '../../errors.js';
import { bitstreamRowOf, type Machine } from '../../socket/machine.js';
import { SocketError, State } from '../../socket/status.js';
import { buildTables, type SocketOptions, type Tables } from '../../socket/tables.js';
import { hex } from '../../text.js';

/** Module n's partial is at (n + 1) * STRIDE, and its clearing bitstream half a stride on. */
const STRIDE = 0x10000;
/** Files change on disk, so BS_SIZE only tells a row that is in use from one that is not. */
const IN_USE = 4;

/** The tables lead to no bitstream. */
export class Unfetchable extends ReconfdError {
  constructor(
    readonly socketError: number,
    message: string,
  ) {
    super('bad-board', message);
  }
}

export function optionsOf(catalogue: Catalogue, socket: string): SocketOptions {
  const { startInShutdown, shutdownOnError, skipStartupAfterReset } = catalogue.requireSocket(socket);
  const clearing = catalogue.board.geometry.family.name === 'ultrascale';
  return { clearing, startInShutdown, shutdownOnError, skipStartupAfterReset };
}

/** The triggers that the board file names. One without a module keeps the default. */
export function mappingOf(catalogue: Catalogue, socket: string, builds: readonly Build[]): Map<number, number> {
  return new Map(
    Object.entries(catalogue.requireSocket(socket).triggers).map(([trigger, { module }]) => {
      const at = builds.findIndex((build) => build.module === module);
      return [Number(trigger), at >= 0 ? at : Number(trigger) % Math.max(1, builds.length)];
    }),
  );
}

/** A socket's modules, by their numbers in its manager's tables. */
export class ModuleList {
  builds: readonly Build[];

  constructor(
    private readonly catalogue: Catalogue,
    private readonly socket: string,
  ) {
    this.builds = buildsOf(catalogue.board, socket);
  }

  /** Tables that a user has changed hold only while this stays the same. */
  get signature(): string {
    return JSON.stringify([this.builds.map(({ module }) => module), this.tables()]);
  }

  numberOf(module: string): number {
    return this.builds.findIndex((build) => build.module === module);
  }

  tables(): Tables {
    const { catalogue, socket, builds } = this;
    return buildTables({
      clearing: optionsOf(catalogue, socket).clearing,
      triggerCount: catalogue.requireSocket(socket).triggerCount,
      mapping: mappingOf(catalogue, socket, builds),
      modules: builds.map(({ spec }, at) => ({
        control: spec,
        partial: { address: (at + 1) * STRIDE, size: IN_USE },
        clearing: { address: (at + 1.5) * STRIDE, size: IN_USE },
      })),
    });
  }

  /** A reloaded board file may number the modules differently. One that is still `loaded` keeps a number. */
  renumber(machine: Machine, loaded: Build | undefined): Machine {
    const builds = buildsOf(this.catalogue.board, this.socket);
    if (loaded && !builds.some(({ module }) => module === loaded.module)) builds.push(loaded);
    if (isDeepStrictEqual(builds, this.builds)) return machine;
    this.builds = builds;
    return { ...machine, tables: this.tables(), module: loaded ? this.numberOf(loaded.module) : 0 };
  }

  /** Follows the tables from a module's number to the build whose partial they name, or to why they name none. */
  follow(machine: Machine, module: number): Build | Unfetchable {
    const { address, size } = bitstreamRowOf({ ...machine, module, state: State.LOADING });
    if (size === 0)
      return new Unfetchable(SocketError.BAD_CONFIG, `The bitstream of module ${module} has size 0 in the tables.`);
    const build = this.builds[address / STRIDE - 1];
    return build ?? new Unfetchable(SocketError.FETCH, `No bitstream has address ${hex(address)}.`);
  }
}
