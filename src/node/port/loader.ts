import { EventEmitter } from 'node:events';
import type { Geometry } from '../../bitstream/parts/geometry.js';
import { Mutex } from '../../device/mutex.js';
import type { Port } from '../../device/port.js';
import type { Clock } from '../clock.js';
import type { SoftwareMonitor } from './monitor.js';
import { type LoaderEvents, PortSession, type PortSettings } from './port-session.js';

/** Runs `work` while nothing else, such as a controller in the design, can use the configuration engine. */
type WithEngine = <T>(work: () => Promise<T>) => Promise<T>;

/** The one path to the configuration engine. Its users take turns, first come, first served. */
export class Loader extends EventEmitter<LoaderEvents> {
  private readonly mutex = new Mutex();
  private readonly session: PortSession;

  constructor(
    readonly port: Port,
    geometry: Geometry,
    settings: PortSettings,
    private readonly clock: Clock,
    monitor?: SoftwareMonitor,
    private readonly controller?: { withEngine: WithEngine },
  ) {
    super();
    this.session = new PortSession(port, geometry, settings, clock, this, monitor);
  }

  /** What has been found out about the port. Reading it needs no turn. */
  get known(): Readonly<Pick<PortSession, 'msPerWord' | 'canRead' | 'writeOnlyBecause' | 'whyNoReads'>> {
    return this.session;
  }

  withPort<T>(work: (session: PortSession) => Promise<T>): Promise<T> {
    const use = (): Promise<T> => {
      const start = this.clock.now();
      return work(this.session).finally(() => this.emit('use', this.clock.now() - start));
    };
    return this.mutex.run(() => this.controller?.withEngine(use) ?? use());
  }
}
