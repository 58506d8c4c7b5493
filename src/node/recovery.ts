import type { Frames } from '../bitstream/frames/frames.js';
import { buildsOf } from '../board/references.js';
import { releaseSequence } from '../context/capture.js';
import { messageOf, ReconfdError } from '../errors.js';
import type { RecordedModule } from './fabric-record.js';
import type { Services } from './services.js';
import { type LoadedModule, prepare } from './sockets/socket.js';

/** So few differing bits are upsets in the right module. Another module differs in thousands. */
const MOST_UPSETS = 16;

/** Gives the image that a task was loaded with, or undefined if that can no longer be made. */
export type TaskImage = (base: LoadedModule) => Promise<LoadedModule | undefined>;

/**
 * A running module whose files cannot be read, with another image of its socket to say where it is. An UltraScale module
 * cannot be removed without its own clearing bitstream, so it has none.
 */
async function standIn({ catalogue }: Services, socket: string, module: string): Promise<LoadedModule | undefined> {
  const builds = catalogue.board.geometry.family.name === 'ultrascale' ? [] : buildsOf(catalogue.board, socket);
  const build = builds.find((it) => it.module === module);
  if (!build) return undefined;
  for (const other of builds) {
    const image = await catalogue.image(other).catch(() => undefined);
    if (image) return { build, image, matchesStatic: false, logicSha256: '', outdated: true };
  }
  return undefined;
}

function isBlank(frames: Frames): boolean {
  return frames.slots.every((slot) => frames.at(slot)!.every((word) => word === 0));
}

/**
 * Works out what a socket holds when the daemon starts or the static design has been loaded: what the record says, or
 * with no record its power-on module. Where the port can read, the fabric has the last word.
 */
export async function findLoaded(
  services: Services,
  socket: string,
  recorded: RecordedModule | null | undefined,
  taskImage: TaskImage,
): Promise<LoadedModule | undefined> {
  const { catalogue, loader, log } = services;
  const module = recorded === undefined ? catalogue.requireSocket(socket).powerOn : recorded?.module;
  if (module === undefined) return undefined;
  const doubt = (cause: string): undefined =>
    void log.warn({ socket, module }, `Socket ${socket} should hold ${module}, but counts as empty. ${cause}`);
  const read = async (): Promise<LoadedModule> => prepare(catalogue, catalogue.build(socket, module), true);
  // Counted as empty, the socket would take its first load with no clearing bitstream before it.
  const mustClear = recorded === undefined && catalogue.board.geometry.family.name === 'ultrascale';
  const needsClearing = `On UltraScale, socket ${socket}'s powerOn module ${module} must be cleared before any load.`;
  const refusal = (cause: string): ReconfdError => new ReconfdError('bad-board', `${needsClearing} ${cause}`);
  const found = await read().catch(async (error: unknown) => {
    if (mustClear) throw refusal(messageOf(error));
    return (recorded && (await standIn(services, socket, module))) ?? doubt(messageOf(error));
  });
  if (!found) return undefined;
  const base = { ...found, task: recorded?.task, builtIn: recorded === undefined || recorded?.builtIn };
  if (recorded?.capturing) {
    const released = loader.withPort((session) => session.send(releaseSequence(base.image.frames)));
    await released.catch((error: unknown) => log.error({ socket }, messageOf(error)));
  }
  const outdated = { ...base, logicSha256: recorded?.logicSha256 ?? base.logicSha256, outdated: true };
  if (base.outdated || outdated.logicSha256 !== base.logicSha256) {
    const message = `${module} runs on in ${socket}, but its files have changed or gone since it was loaded.`;
    log.warn({ socket, module }, message);
    return outdated;
  }
  const loaded = base.task ? await taskImage(base) : base;
  if (!loaded) return outdated;
  if (!loader.known.canRead || catalogue.board.port.verify === 'status') return loaded;
  const compared = await loader
    .withPort((session) => session.compareRunning(loaded.image.frames))
    .catch((error: unknown) => void log.error({ socket }, `The socket cannot be read back. ${messageOf(error)}`));
  if (!compared) return recorded || mustClear ? loaded : undefined;
  if (compared.bits <= (recorded ? MOST_UPSETS : 0)) return loaded;
  if (mustClear && !isBlank(compared.frames))
    throw refusal('The fabric holds something else. Mend powerOn, or if it is right, set port.verify to status.');
  return doubt('The fabric holds something else.');
}

/** Whether an UltraScale socket in which `found` was found may hold a module whose clearing bitstream is not at hand. */
export function cannotClear({ catalogue, record }: Services, socket: string, found: LoadedModule | undefined): boolean {
  if (catalogue.board.geometry.family.name !== 'ultrascale') return false;
  // A task's socket takes no commands, so an operator could not answer.
  if (found) return found.outdated === true && !found.task;
  return record.isUncleared(socket) || Boolean(record.module(socket));
}
