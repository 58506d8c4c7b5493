// Device-tree overlays through the vendor kernel's configfs.
import { errnoOf, ReconfdError } from '../../errors.js';
import { Mutex } from '../mutex.js';
import type { Platform } from '../platform.js';
import type { Overlays } from '../wires.js';
import { changedNodes, isInTree, minimalOverlay, noteDevices, sharedNode } from './overlay-changes.js';
import type { FirmwareStage } from './ports/firmware.js';
import { absent, deviceError, type System, using } from './system.js';

const MOUNTS = ['/sys/kernel/config/device-tree/overlays', '/configfs/device-tree/overlays'];
export const NO_CONFIGFS = 'Overlays need CONFIG_OF_CONFIGFS, and configfs mounted at /sys/kernel/config.';
const NOT_APPLIED =
  'The kernel did not apply the overlay, as when a label is not in its tree. Its log (dmesg) says why.';
const PRIVILEGE = 'may not be changed by this user. Add systemd/privileged.conf to the service, and restart it.';

const SOCKET_PREFIX = 'reconfd-';
/** No socket's name has a "+". */
const STATIC_ITEM = 'reconfd+static';
const PROBE_ITEM = 'reconfd+probe';

/** An empty item with this name stands for an overlay that the kernel kept. Like the overlay, it lasts until a reboot. */
const stuckItem = (item: string): string => item.replace(/^reconfd/, 'reconfd+stuck');

export async function findOverlayFolder(system: System): Promise<string | undefined> {
  for (const mount of MOUNTS) if (await system.stat(mount)) return mount;
  return undefined;
}

function configfsError(folder: string, error: unknown): ReconfdError {
  const denied = errnoOf(error) === 'EACCES' || errnoOf(error) === 'EPERM';
  return denied ? new ReconfdError('port-failed', `${folder} ${PRIVILEGE}`) : deviceError(folder, error);
}

export class ConfigfsOverlays implements Overlays {
  private readonly mutex = new Mutex();
  private listsNewestFirst: boolean | undefined;

  constructor(
    private readonly system: System,
    private readonly firmware: FirmwareStage,
    private readonly platform: Platform | undefined,
  ) {}

  apply(socket: string, overlay: Uint8Array): Promise<void> {
    return this.mutex.run(async () => {
      await this.removeItem(SOCKET_PREFIX + socket);
      await this.platform?.requireSafe(overlay);
      await this.addItem(SOCKET_PREFIX + socket, await this.stage(await minimalOverlay(this.system, overlay)));
    });
  }

  remove(socket: string): Promise<void> {
    return this.mutex.run(() => this.removeItem(SOCKET_PREFIX + socket));
  }

  removeFromAllSockets(): Promise<void> {
    return this.mutex.run(async () => {
      for (const item of (await this.items()).reverse())
        if (item.startsWith(SOCKET_PREFIX)) await this.removeItem(item);
    });
  }

  /** It keeps its labels, which the modules' overlays refer to. */
  applyStatic(overlay: Uint8Array): Promise<void> {
    return this.mutex.run(async () => {
      if (await isInTree(this.system, overlay)) return;
      const name = await this.stage(overlay);
      if ((await this.fileOf(STATIC_ITEM)) === name) return;
      await this.removeItem(STATIC_ITEM);
      await this.platform?.requireSafe(overlay);
      await this.addItem(STATIC_ITEM, name);
    });
  }

  hasStatic(overlay: Uint8Array): Promise<boolean> {
    return isInTree(this.system, overlay);
  }

  removeStatic(): Promise<void> {
    return this.mutex.run(() => this.removeItem(STATIC_ITEM));
  }

  private stage(overlay: Uint8Array): Promise<string> {
    return this.firmware.stage(overlay, 'dtbo', () => overlay);
  }

  private async addItem(item: string, name: string): Promise<void> {
    const { system } = this;
    const mount = await findOverlayFolder(system);
    if (!mount) throw new ReconfdError('port-failed', NO_CONFIGFS);
    const folder = `${mount}/${item}`;
    try {
      await system.mkdir(folder);
      await system.setAttribute(`${folder}/path`, name);
      // After a failure the status can still read "applied", but the path is cleared.
      if ((await this.fileOf(item)) !== name || (await system.readText(`${folder}/status`)) !== 'applied')
        throw new ReconfdError('port-failed', NOT_APPLIED);
    } catch (error) {
      await system.rmdir(folder).catch(() => undefined);
      throw errnoOf(error) === 'EINVAL' ? new ReconfdError('port-failed', NOT_APPLIED) : configfsError(folder, error);
    }
  }

  /** rmdir succeeds even if the kernel keeps the overlay, and there is no second try. So this looks before and after. */
  private async removeItem(item: string): Promise<void> {
    const { system } = this;
    const mount = await findOverlayFolder(system);
    if (!mount) return;
    const [folder, stuck] = [`${mount}/${item}`, `${mount}/${stuckItem(item)}`];
    const mend = `Reboot, or unbind its drivers by hand and remove ${stuck}.`;
    if (await system.stat(stuck))
      throw new ReconfdError('port-failed', `The kernel kept overlay ${item} when it was removed. ${mend}`);
    if (!(await system.stat(folder))) return;
    const items = await this.items();
    const later = items.slice(items.indexOf(item) + 1);
    // The kernel always removes the latest.
    const overlay = later.length > 0 ? await this.contentOf(item) : undefined;
    if (overlay) await this.requireRemovable(item, overlay, later);
    const deviceLeft = overlay && (await noteDevices(system, overlay));
    await system.rmdir(folder).catch((error: unknown) => {
      throw configfsError(folder, error);
    });
    const left = await deviceLeft?.();
    if (left === undefined) return;
    await using(stuck, system.mkdir(stuck));
    throw new ReconfdError('port-failed', `The kernel kept overlay ${item}: ${left} is still in its tree. ${mend}`);
  }

  private async requireRemovable(item: string, overlay: Buffer, laterItems: readonly string[]): Promise<void> {
    const ours = await changedNodes(this.system, overlay);
    for (const later of laterItems) {
      const content = await this.contentOf(later);
      const theirs = content ? await changedNodes(this.system, content).catch(() => []) : [];
      const shared = sharedNode(ours, theirs);
      if (shared === undefined) continue;
      throw new ReconfdError(
        'busy',
        `The kernel cannot remove overlay ${item}, because ${later} was applied later and also changes ${shared || '/'}. ` +
          'Remove that one first.',
      );
    }
  }

  /** Every program's overlays, oldest first. configfs keeps them in order, but its folders' times say nothing. */
  private async items(): Promise<string[]> {
    const mount = await findOverlayFolder(this.system);
    if (!mount) return [];
    const items = await using(mount, this.system.listUnsorted(mount));
    if (items.length < 2 || !items.some((item) => item.startsWith('reconfd'))) return items;
    this.listsNewestFirst ??= await this.probeOrder(mount).catch((error: unknown) => {
      throw configfsError(mount, error);
    });
    return this.listsNewestFirst ? items.reverse() : items;
  }

  /** Whether a new item comes first, which differs between kernels. */
  private async probeOrder(mount: string): Promise<boolean> {
    const { system } = this;
    const probe = `${mount}/${PROBE_ITEM}`;
    await system.rmdir(probe).catch(absent);
    await system.mkdir(probe);
    const items = await system.listUnsorted(mount).finally(() => system.rmdir(probe));
    return items.at(-1) !== PROBE_ITEM;
  }

  private async fileOf(item: string): Promise<string | undefined> {
    const mount = await findOverlayFolder(this.system);
    return mount && this.system.readText(`${mount}/${item}/path`).catch(absent);
  }

  /** Undefined if it was not applied from a file, or the file has gone. */
  private async contentOf(item: string): Promise<Buffer | undefined> {
    const name = await this.fileOf(item);
    return name ? this.firmware.read(name) : undefined;
  }
}
