import { identityOf } from '../board/static-file.js';
import { ReconfdError } from '../errors.js';
import type { Verified } from './loader.js';
import type { Services } from './socket.js';
import { Stopwatch } from './stopwatch.js';

export interface StaticResult extends ReturnType<Stopwatch['read']> {
  readonly words: number;
  readonly verified: Verified;
}

/** What must get out of the way of a new static design, and come back after it. */
export interface Tenants {
  inUse(): string[];
  /** With `reachable`, the old design still answers. */
  leave(reachable: boolean): Promise<void>;
  arrive(): Promise<void>;
}

/** Whether the static design is in the FPGA, and the loading of it. Until it is there, no wire may be touched. */
export class StaticDesign {
  /** As last read from the device, if the port can read. */
  idcode: number | undefined;
  /** A load that is under way. */
  loading: Promise<StaticResult> | undefined;
  private lost: boolean;

  constructor(
    private readonly services: Services,
    private readonly tenants: Tenants,
  ) {
    this.lost = services.record.staticDesign === 'lost';
    services.catalogue.staticFile.loaded = this.loadedIdentity;
  }

  get present(): boolean {
    return !this.lost;
  }

  require(): void {
    if (this.lost) throw new ReconfdError('wrong-state', 'The static design is not loaded. Use "reconfd load-static".');
  }

  /** Loads it once for each boot, and again for a new file if no module would be lost. */
  async start(): Promise<void> {
    const { catalogue, loader, record, log } = this.services;
    const { board, staticFile } = catalogue;
    const ours = board.static !== undefined && board.staticAtStart && loader.port.capabilities.fullImages;
    if (ours && (!this.loadedIdentity || (!record.holdsAnything && (await staticFile.replaced())))) {
      this.lost = true;
      await this.load(true);
    } else if (this.lost) {
      log.error('The last load of the static design failed. The sockets stay stopped until "reconfd load-static".');
    } else {
      await this.identify();
      await this.tenants.arrive();
    }
  }

  async load(force: boolean): Promise<StaticResult> {
    if (this.loading) throw new ReconfdError('busy', 'The static design is being loaded already.');
    this.loading = this.replace(force).finally(() => {
      this.loading = undefined;
    });
    return this.loading;
  }

  private get loadedIdentity(): ReturnType<typeof identityOf> | undefined {
    const known = this.services.record.staticDesign;
    return typeof known === 'object' ? known : undefined;
  }

  private async identify(): Promise<void> {
    const { loader, log } = this.services;
    this.idcode = await loader.withPort(async (session) => {
      // A daemon that was killed may have left the engine inside a packet.
      await session.port.abort();
      return session.identify().catch((error: unknown) => {
        // The PCAP cannot abort. The modules can run on, and a new static design mends the port.
        if (loader.port.driver !== 'xdevcfg' || !(error instanceof ReconfdError) || error.code !== 'timeout')
          throw error;
        return void log.error(error.message);
      });
    });
  }

  private async replace(force: boolean): Promise<StaticResult> {
    const { catalogue, loader, record } = this.services;
    const watch = new Stopwatch('check');
    if (!loader.port.capabilities.fullImages) {
      throw new ReconfdError(
        'unsupported',
        `The ${loader.port.driver} port is part of the static design, so it cannot replace it.`,
      );
    }
    const image = await catalogue.staticFile.readToSend();
    const inUse = this.tenants.inUse();
    if (inUse.length > 0 && !force) {
      throw new ReconfdError(
        'busy',
        `Sockets are in use (${inUse.join(', ')}), and their modules would be lost. Unload them, or use force.`,
      );
    }
    watch.enter('decouple');
    await this.tenants.leave(!this.lost);
    await record.setStaticDesign('lost');
    const verified = await loader.withPort(async (session) => {
      this.lost = true;
      const how = await session.load(image, watch, { compare: false });
      this.idcode = await session.identify();
      return how;
    });
    this.lost = false;
    catalogue.staticFile.loaded = identityOf(image);
    await record.setStaticDesign(catalogue.staticFile.loaded);
    watch.enter('startup');
    await this.tenants.arrive();
    return { words: image.stream.words.length, verified, ...watch.read() };
  }
}
