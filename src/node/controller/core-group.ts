import type { ControllerCore } from '../../device/wires.js';
import type { ManagerMap } from '../../socket/address-map.js';
import type { Services } from '../services.js';
import { CoreImages } from './core-images.js';
import { CoreRegisters } from './core-registers.js';
import { CoreSocket } from './core-socket.js';

/** The design's own controller. It shares one configuration engine with the daemon's port. */
export class CoreGroup {
  private readonly sockets: CoreSocket[] = [];
  private readonly images: CoreImages;

  constructor(private readonly core: ControllerCore) {
    this.images = new CoreImages(core.buffer);
  }

  addSocket(name: string, map: ManagerMap, services: Services): CoreSocket {
    const socket = new CoreSocket(name, new CoreRegisters(name, this.core, map), this.images, services);
    this.sockets.push(socket);
    return socket;
  }

  /** A hardware trigger can start a transfer at any time, so every manager is shut down while `work` has the engine. */
  withEngine<T>(work: () => Promise<T>, sockets = this.sockets.filter(({ running }) => running)): Promise<T> {
    const [first, ...others] = sockets;
    return first ? first.whileShutDown(() => this.withEngine(work, others)) : work();
  }
}
