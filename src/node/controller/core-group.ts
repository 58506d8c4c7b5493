import type { ControllerCore } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';
import type { ManagerMap } from '../../socket/address-map.js';
import { Control, decodeStatus } from '../../socket/status.js';
import type { Services } from '../services.js';
import type { Socket } from '../sockets/socket.js';
import { CoreImages } from './core-images.js';
import { CoreLink } from './core-link.js';
import { CoreRegisters } from './core-registers.js';
import { CoreSocket } from './core-socket.js';

/** The design's own controller. It shares one configuration engine with the daemon's port. */
export class CoreGroup {
  private readonly links: CoreLink[] = [];
  private readonly images: CoreImages;

  constructor(private readonly core: ControllerCore) {
    this.images = new CoreImages(core.buffer);
  }

  addSocket(name: string, map: ManagerMap, services: Services): Socket {
    const link = new CoreLink(name, new CoreRegisters(name, this.core.registers, map), this.images, services);
    this.links.push(link);
    return new CoreSocket(link, () => this.core.takePort(), services);
  }

  /** A hardware trigger can start a transfer at any time, so every manager is shut down while `work` has the engine. */
  async aside<T>(work: () => Promise<T>, links = this.links.filter(({ stopped }) => !stopped)): Promise<T> {
    const [link, ...others] = links;
    if (!link) return work();
    return link.mutex.run(async () => {
      await link.look();
      if (link.inHandshake) {
        throw new ReconfdError(
          'busy',
          `The controller is in a handshake on socket ${link.name}, and may need the port at any moment.`,
        );
      }
      const before = decodeStatus(link.status);
      await link.registers.shutDown();
      // A transfer that was under way may have failed, and then the manager is to stay shut down.
      const wasActive = !before.shutDown && decodeStatus(await link.registers.status()).error <= before.error;
      try {
        return await this.aside(work, others);
      } finally {
        await this.core.takePort();
        if (wasActive) await link.registers.control(Control.RESTART);
      }
    });
  }
}
