import { BlockType } from '../../bitstream/parts/frame-address.js';
import { slotsOf } from '../../bitstream/parts/geometry.js';
import type { Services } from '../services.js';
import type { Socket } from '../sockets/socket.js';

export interface ReadbackResult {
  readonly socket: string;
  readonly module: string | null;
  readonly logicFrames: number;
  readonly logicSha256: string;
  /** Null if there is no image to compare with. */
  readonly matchesImage: boolean | null;
}

/** Reads a socket's logic frames without stopping or touching its module. `check` runs once the port is locked. */
export async function readSocket(services: Services, socket: Socket, check: () => void): Promise<ReadbackResult> {
  const region = await services.catalogue.requireRegion(socket.name);
  const logic = [...region].filter(({ blockType }) => blockType === BlockType.LOGIC);
  return services.loader.withPort(async (session) => {
    check();
    const { loaded } = socket;
    const image = loaded?.outdated ? undefined : loaded?.image.frames;
    const compared = image && (await session.compareRunning(image));
    const frames = compared?.frames ?? (await session.readFrames(slotsOf(logic)));
    return {
      socket: socket.name,
      module: loaded?.build.module ?? null,
      logicFrames: frames.slots.length,
      logicSha256: frames.logicSha256(),
      matchesImage: compared ? compared.differences.length === 0 : null,
    };
  });
}
