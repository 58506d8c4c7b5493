import { EventEmitter } from 'node:events';
import type { Geometry } from '../../bitstream/parts/geometry.js';
import { Mutex } from '../../device/mutex.js';
import type { Port } from '../../device/port.js';
import type { Clock } from '../clock.js';
import type { SoftwareMonitor } from './monitor.js';
import { type LoaderEvents, PortSession, type PortSettings } from './port-session.js';

export interface Sharing {
  /** Runs `work` while nothing else can use the configuration engine. */
  withEngine<T>(work: () => Promise<T>): Promise<T>;
}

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
    private readonly sharing?: Sharing,
  ) {
    super();
    this.session = new PortSession(port, geometry, settings, clock, this, monitor);
  }

  get msPerWord(): number {
    return this.session.msPerWord;
  }

  get canRead(): boolean {
    return this.session.canRead;
  }

  get writeOnlyBecause(): string | undefined {
    return this.session.writeOnlyBecause;
  }

  get whyNoReads(): string {
    return this.session.whyNoReads;
  }

  withPort<T>(work: (session: PortSession) => Promise<T>): Promise<T> {
    const use = (): Promise<T> => {
      const start = this.clock.now();
      return work(this.session).finally(() => this.emit('use', this.clock.now() - start));
    };
    return this.mutex.run(() => this.sharing?.withEngine(use) ?? use());
  }
}
