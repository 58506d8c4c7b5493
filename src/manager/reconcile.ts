import { messageOf } from '../errors.js';
import type { Holding } from './fabric-record.js';
import { prepare, type Resident, type Services } from './socket.js';

/**
 * Works out what a socket holds when the daemon starts or the static design has been loaded: what the record says, or
 * with no record its power-on module. Where the port can read, the fabric has the last word.
 */
export async function findResident(
  services: Services,
  socket: string,
  held: Holding | null | undefined,
): Promise<Resident | undefined> {
  const { catalogue, loader, log } = services;
  const module = held === undefined ? catalogue.board.sockets.get(socket)!.powerOn : held?.module;
  if (module === undefined) return undefined;
  const doubt = (cause: string): undefined => {
    log.warn({ socket, module }, `Socket ${socket} should hold ${module}, but counts as empty. ${cause}`);
  };
  try {
    const resident = await prepare(catalogue, catalogue.build(socket, module));
    const { frames } = resident.image;
    if (held && held.logicSha256 !== frames.logicSha256()) return doubt('Its file has changed since it was loaded.');
    if (!loader.port.capabilities.readback || catalogue.board.port.verify === 'status') return resident;
    const { differences } = await loader.withPort((session) => session.compare(frames));
    return differences.length === 0 ? resident : doubt('The fabric holds something else.');
  } catch (error) {
    return doubt(messageOf(error));
  }
}
