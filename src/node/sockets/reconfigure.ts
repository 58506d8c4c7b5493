import type { Image } from '../../bitstream/image.js';
import { SocketError } from '../../socket/status.js';
import type { Loader } from '../port/loader.js';
import type { LoadOptions } from '../port/port-session.js';
import type { LoadedModule, Transferred } from './socket.js';
import type { Stopwatch } from './stopwatch.js';
import { Unfetchable } from './tables.js';

/** What a change is to load. With nothing, it empties the socket. */
export type Incoming = LoadedModule | Unfetchable | undefined;

/** The transfers of one change of a socket. */
export class Reconfiguration implements Transferred {
  words = 0;
  verified: Transferred['verified'] = 'nothing-sent';
  /** What STATUS is to show if the change fails now. */
  socketError: number = SocketError.UNKNOWN;

  constructor(
    private readonly loader: Loader,
    readonly watch: Stopwatch,
    private readonly outgoing?: LoadedModule,
    private readonly incoming?: Incoming,
  ) {}

  clear(): Promise<void> {
    return this.send(this.outgoing!.clearing!, { compare: false, restored: this.outgoing?.restored });
  }

  /** Nothing is sent for a task whose frames are `prefetched`. */
  async load(prefetched: LoadedModule | undefined): Promise<LoadedModule> {
    const incoming = this.incoming!;
    if (incoming instanceof Unfetchable) {
      this.socketError = incoming.socketError;
      throw incoming;
    }
    const { image, restored, epilogue, task } = incoming;
    if (!task || prefetched?.image !== image) await this.send(image, { restored }, epilogue);
    return incoming;
  }

  private async send(image: Image, how: LoadOptions, epilogue?: Uint32Array): Promise<void> {
    this.watch.enter('queue');
    this.socketError = SocketError.BS;
    await this.loader.withPort(async (session) => {
      this.verified = await session.load(image, this.watch, how);
      if (epilogue) await session.send(epilogue);
    });
    this.socketError = SocketError.UNKNOWN;
    this.words += image.stream.words.length;
  }
}
