import { ReconfdError } from '../../errors.js';
import type { Overlays } from '../wires.js';
import type { FirmwareStage } from './firmware.js';
import { absent, deviceError, type System, using } from './system.js';

const MOUNTS = ['/sys/kernel/config/device-tree/overlays', '/configfs/device-tree/overlays'];
export const NO_CONFIGFS = 'Overlays need CONFIG_OF_CONFIGFS, and configfs mounted at /sys/kernel/config.';

export async function findOverlayFolder(system: System): Promise<string | undefined> {
  for (const mount of MOUNTS) if (await system.stat(mount)) return mount;
  return undefined;
}

export class ConfigfsOverlays implements Overlays {
  constructor(
    private readonly system: System,
    private readonly firmware: FirmwareStage,
  ) {}

  async apply(socket: string, overlay: Uint8Array): Promise<void> {
    const { system } = this;
    const folder = await this.folderOf(socket);
    if (!folder) throw new ReconfdError('port-failed', NO_CONFIGFS);
    const name = await this.firmware.stage(overlay, 'dtbo', () => overlay);
    await this.remove(socket);
    try {
      await system.mkdir(folder);
      await system.setAttribute(`${folder}/path`, name);
      // After a failure the status can still read "applied", but the path is cleared.
      if (
        (await system.readText(`${folder}/path`)) !== name ||
        (await system.readText(`${folder}/status`)) !== 'applied'
      ) {
        throw new ReconfdError('port-failed', 'The kernel did not apply the overlay. Its log (dmesg) says why.');
      }
    } catch (error) {
      await system.rmdir(folder).catch(() => undefined);
      throw deviceError(folder, error);
    }
  }

  async remove(socket: string): Promise<void> {
    const folder = await this.folderOf(socket);
    if (folder && (await this.system.stat(folder))) await using(folder, this.system.rmdir(folder).catch(absent));
  }

  private async folderOf(socket: string): Promise<string | undefined> {
    const mount = await findOverlayFolder(this.system);
    return mount && `${mount}/reconfd-${socket}`;
  }
}
