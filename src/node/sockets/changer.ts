import { isDeepStrictEqual } from 'node:util';
import { type Build, buildsOf } from '../../board/references.js';
import { asReconfdError } from '../../errors.js';
import { applyCommand } from '../../socket/commands.js';
import { begin } from '../../socket/machine.js';
import { Control, State } from '../../socket/status.js';
import { requireUnobstructed } from './guards.js';
import type { LiveSocket } from './live-socket.js';
import { Sequence, Unfetchable } from './sequence.js';
import { applyOverlay, type ChangeResult, type LoadedModule, prepare, staticMatch, withdraw } from './socket.js';
import type { Stopwatch } from './stopwatch.js';
import { followTables, tablesOf } from './tables.js';

/** Changes what a socket holds. Its callers hold the socket's turn. */
export class Changer {
  /** The modules that the machine's tables were built from. */
  builds: readonly Build[];

  constructor(private readonly live: LiveSocket) {
    this.builds = buildsOf(live.services.catalogue.board, live.name);
  }

  numberOf(module: string): number {
    return this.builds.findIndex((build) => build.module === module);
  }

  /** A reloaded board file may number the modules differently. One that is still in the socket keeps a number. */
  adoptCatalogue(): void {
    const { live } = this;
    const { catalogue } = live.services;
    const builds = buildsOf(catalogue.board, live.name);
    const held = live.loaded?.build;
    if (held && !builds.some(({ module }) => module === held.module)) builds.push(held);
    if (isDeepStrictEqual(builds, this.builds)) return;
    this.builds = builds;
    live.machine = {
      ...live.machine,
      tables: tablesOf(catalogue, live.name, builds),
      module: held ? this.numberOf(held.module) : 0,
    };
  }

  /** Loads what the tables give for a module's number. A faulty file is refused before anything is disturbed. */
  async toNumber(module: number, watch: Stopwatch): Promise<ChangeResult> {
    watch.enter('check');
    const target = followTables(this.live.machine, module, this.builds);
    return this.change(
      module,
      target instanceof Unfetchable ? target : await prepare(this.live.services.catalogue, target),
      watch,
    );
  }

  /** Loads an image that is ready, or with none empties the socket. */
  to(loaded: LoadedModule | undefined, watch: Stopwatch): Promise<ChangeResult> {
    return this.change(loaded && this.numberOf(loaded.build.module), loaded, watch);
  }

  private async change(
    module: number | undefined,
    incoming: LoadedModule | Unfetchable | undefined,
    watch: Stopwatch,
  ): Promise<ChangeResult> {
    const { live } = this;
    if (incoming) requireUnobstructed(live.name, live.obstacle('task' in incoming && incoming.task !== undefined));
    live.filling = incoming !== undefined;
    return this.perform(module, incoming, watch).finally(() => {
      live.filling = false;
    });
  }

  private async perform(
    module: number | undefined,
    incoming: LoadedModule | Unfetchable | undefined,
    watch: Stopwatch,
  ): Promise<ChangeResult> {
    const { live } = this;
    const { services, name } = live;
    const outgoing = live.loaded;
    watch.enter('shutdown');
    await withdraw(services, name);
    await services.record.setHeld(name, undefined);
    // The wires are driven afresh, in case something else has moved them.
    live.wiring.forget();
    live.error = undefined;
    const skipReset = !(incoming instanceof Unfetchable) && incoming?.restored === true;
    live.machine = begin(applyCommand(live.machine, Control.RESTART), module, { skipReset, skipShutdown: live.frozen });
    live.frozen = false;
    const sequence = new Sequence(live, watch, (state) => {
      if (state === State.CLEARING) return outgoing!;
      if (incoming instanceof Unfetchable) throw incoming;
      return incoming!;
    });
    await sequence.run();
    await applyOverlay(services, name, live.loaded).catch((error: unknown) => {
      throw live.report(asReconfdError(error));
    });
    const { words, verified } = sequence;
    const result = { socket: name, module: live.loaded?.build.module ?? null, words, verified };
    return { ...result, staticDesign: staticMatch(live.loaded), ...watch.read(), status: live.status };
  }
}
