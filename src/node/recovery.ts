import { flipFlopBits } from '../bitstream/frames/flip-flops.js';
import type { Frames } from '../bitstream/frames/frames.js';
import { buildsOf } from '../board/references.js';
import { releaseSequence } from '../context/capture.js';
import { messageOf, ReconfdError } from '../errors.js';
import type { Holding } from './fabric-record.js';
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
  for (const other of build ? builds : []) {
    const image = await catalogue.image(other).catch(() => undefined);
    if (image) return { build: build!, image, matchesStatic: false, logicSha256: '', outdated: true };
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
  held: Holding | null | undefined,
  taskImage: TaskImage,
): Promise<LoadedModule | undefined> {
  const { catalogue, loader, log } = services;
  const module = held === undefined ? catalogue.board.sockets.get(socket)!.powerOn : held?.module;
  if (module === undefined) return undefined;
  const doubt = (cause: string): undefined =>
    void log.warn({ socket, module }, `Socket ${socket} should hold ${module}, but counts as empty. ${cause}`);
  const read = async (): Promise<LoadedModule> => prepare(catalogue, catalogue.build(socket, module), true);
  // Counted as empty, the socket would take its first load with no clearing bitstream before it.
  const mustClear = held === undefined && catalogue.board.geometry.family.name === 'ultrascale';
  const cannotClear = (cause: string): ReconfdError =>
    new ReconfdError(
      'bad-board',
      `On UltraScale, socket ${socket}'s powerOn module ${module} must be cleared before any load. ${cause}`,
    );
  const found = await read().catch(async (error: unknown) => {
    if (mustClear) throw cannotClear(messageOf(error));
    return (held && (await standIn(services, socket, module))) ?? doubt(messageOf(error));
  });
  if (!found) return undefined;
  const base = { ...found, task: held?.task, builtIn: held === undefined || held?.builtIn };
  if (held?.capturing)
    await loader
      .withPort((session) => session.send(releaseSequence(base.image.frames)))
      .catch((error: unknown) => log.error({ socket }, messageOf(error)));
  const unchanged = !held || (held.logicSha256 === base.logicSha256 && !base.outdated);
  const loaded = unchanged ? (base.task ? await taskImage(base) : base) : undefined;
  if (!loaded) {
    if (!unchanged)
      log.warn(
        { socket, module },
        `${module} runs on in ${socket}, but its files have changed or gone since it was loaded.`,
      );
    return { ...base, logicSha256: held!.logicSha256, outdated: true };
  }
  if (!loader.canRead || catalogue.board.port.verify === 'status') return loaded;
  const { frames } = loaded.image;
  const compared = await loader
    .withPort((session) => session.compare(frames, (slot) => flipFlopBits(frames.geometry, slot)))
    .catch((error: unknown) => {
      log.error({ socket }, `The socket cannot be read back. ${messageOf(error)}`);
    });
  if (!compared) return held || mustClear ? loaded : undefined;
  const bits = compared.differences.reduce((sum, difference) => sum + difference.bits, 0);
  if (bits <= (held ? MOST_UPSETS : 0)) return loaded;
  if (mustClear && !isBlank(compared.frames))
    throw cannotClear('The fabric holds something else. Mend powerOn, or if it is right, set port.verify to status.');
  return doubt('The fabric holds something else.');
}
