import type { Layout } from '../../context/layout.js';
import { matchShapes } from '../../context/match.js';
import { messageOf } from '../../errors.js';
import type { Catalogue } from '../catalogue.js';
import type { Fault } from '../faults.js';

/** Reads every .ll file, and checks that a module's state is the same in each socket that has one. */
export async function checkState(catalogue: Catalogue): Promise<Fault[]> {
  const { board } = catalogue;
  const faults: Fault[] = [];
  for (const [module, { images }] of board.modules) {
    let first: { socket: string; layout: Layout } | undefined;
    for (const [socket, { locations }] of Object.entries(images)) {
      if (locations === undefined || !board.sockets.has(socket)) continue;
      const report = (message: string, severity: Fault['severity']): undefined =>
        void faults.push({ line: board.lineOf(['modules', module, 'images', socket, 'locations']), message, severity });
      const build = catalogue.build(socket, module);
      const image = await catalogue.image(build).catch(() => undefined);
      const layout =
        image &&
        (await catalogue.plans.layout(build, image).catch((error: unknown) => report(messageOf(error), 'error')));
      if (!layout) continue;
      first ??= { socket, layout };
      const { obstacle } = matchShapes(first.layout.shape, layout.shape);
      // Without cell maps a module can still be saved and restored in place, which may be all that is wanted.
      const bySite = (first.layout.shape.pinned ?? layout.shape.pinned) !== undefined;
      if (obstacle)
        report(
          `Module ${module} cannot move from ${first.socket} to ${socket}: ${obstacle}.`,
          bySite ? 'warning' : 'error',
        );
    }
  }
  return faults;
}
