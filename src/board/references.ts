// The checks on a board file that look at more than one entry.
import type { Geometry } from '../bitstream/parts/geometry.js';
import type { Path } from '../problems.js';
import { MAX_MODULES, MAX_TRIGGERS } from '../socket/tables.js';
import type { ImageSpec, ModuleSpec, SocketSpec } from './schema.js';

interface Entries {
  readonly sockets: ReadonlyMap<string, SocketSpec>;
  readonly modules: ReadonlyMap<string, ModuleSpec>;
}

/** A module as built for one socket. */
export interface Build {
  readonly socket: string;
  readonly module: string;
  readonly spec: ModuleSpec;
  readonly files: ImageSpec;
}

/** A socket's modules. A module's place in this list is its RM_ID. */
export function buildsOf({ modules }: Pick<Entries, 'modules'>, socket: string): Build[] {
  return [...modules].flatMap(([module, spec]) =>
    Object.hasOwn(spec.images, socket) ? [{ socket, module, spec, files: spec.images[socket]! }] : [],
  );
}

/** `declared` also names the sockets that were left out for a fault of their own. */
export function checkReferences(
  board: Entries & { readonly geometry: Geometry },
  declared: readonly string[],
  report: (path: Path, message: string) => void,
): void {
  const known = new Set(declared);
  for (const [module, { images, reusable, reset }] of board.modules) {
    if (reusable && reset === 'no')
      report(
        ['modules', module, 'reusable'],
        `Module ${module} is reusable, so it needs a "reset" to clear the last task's state.`,
      );
    for (const socket of Object.keys(images)) {
      if (board.sockets.has(socket) || known.has(socket)) continue;
      report(
        ['modules', module, 'images', socket],
        `Module ${module} has an image for ${socket}, which is not under sockets.`,
      );
    }
  }
  for (const [name, socket] of board.sockets) {
    const modules = buildsOf(board, name).map(({ module }) => module);
    const expectModule = (module: string | undefined, ...path: Path): void => {
      if (module === undefined || modules.includes(module)) return;
      report(['sockets', name, ...path], `Module ${module} has no image for socket ${name}.`);
    };
    if (modules.length > MAX_MODULES) {
      report(['sockets', name], `Socket ${name} has ${modules.length} modules, over the limit of ${MAX_MODULES}.`);
    }
    expectModule(socket.powerOn, 'powerOn');
    if (board.geometry.family.name === 'ultrascale' && socket.powerOn === undefined && modules.length > 0) {
      report(
        ['sockets', name],
        `Socket ${name} needs powerOn: on UltraScale the first load must clear the module that the static design holds. Add "powerOn: MODULE" to the socket, with one of ${modules.join(', ')}.`,
      );
    }
    const { decouple, clock, reset, shutdownRequest, acknowledge } = socket;
    const inputs = Object.values(socket.triggers).some(({ input, interrupt }) => input ?? interrupt);
    if (socket.manager !== undefined && ((decouple ?? clock ?? reset ?? shutdownRequest ?? acknowledge) || inputs)) {
      report(
        ['sockets', name, 'manager'],
        `The controller drives the wires of socket ${name}, so the board file must give none.`,
      );
    }
    const limit = socket.triggerCount ?? MAX_TRIGGERS;
    for (const [trigger, { module, input, interrupt }] of Object.entries(socket.triggers)) {
      if (input && interrupt)
        report(['sockets', name, 'triggers', trigger], `Trigger ${trigger} has both an input and an interrupt.`);
      expectModule(module, 'triggers', trigger);
      if (Number(trigger) >= limit)
        report(['sockets', name, 'triggers', trigger], `Triggers go from 0 to ${limit - 1}, not to ${trigger}.`);
    }
  }
}
