import { messageOf, ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import type { Services } from '../services.js';
import type { Socket } from './socket.js';

export interface ScrubResult {
  readonly socket: string;
  readonly module: string;
  readonly upsetBits: number;
  /** The first few frames that differ. */
  readonly frames: readonly { readonly address: string; readonly bits: number }[];
  readonly reloaded: boolean;
}

const LISTED_FRAMES = 32;

/** Compares a running module's configuration with its image, now and then or on request. */
export class Scrubber {
  private cancel: (() => void) | undefined;
  private reported = '';

  constructor(
    private readonly socket: Socket,
    private readonly services: Services,
  ) {}

  start(): void {
    const { catalogue, clock, log } = this.services;
    const { name } = this.socket;
    const settings = catalogue.requireSocket(name).scrub;
    if (!settings) return;
    const cancel = clock.after(settings.intervalMs, async () => {
      const warn = (error: unknown): void => log.warn({ socket: name }, `not scrubbed: ${messageOf(error)}`);
      if (this.socket.view().state === 'full') await this.scrub(settings.reload).catch(warn);
      if (this.cancel === cancel) this.start();
    });
    this.cancel = cancel;
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  /** LUT memory is masked, flip-flop values are ignored and BRAM is not read, so the module runs on undisturbed. */
  async scrub(reload: boolean): Promise<ScrubResult> {
    const { socket, services } = this;
    const { loaded, differences, bits } = await services.loader.withPort(async (session) => {
      const { name, loaded } = socket;
      if (!loaded || loaded.outdated)
        throw new ReconfdError('wrong-state', `Socket ${name} holds no module whose image is at hand to compare with.`);
      return { loaded, ...(await session.compareRunning(loaded.image.frames)) };
    });
    const frames = differences.slice(0, LISTED_FRAMES).map(({ address, bits }) => ({ address: hex(address), bits }));
    const result = { socket: socket.name, module: loaded.build.module, upsetBits: bits, frames };
    const report = JSON.stringify(result);
    // An upset that stays is reported once.
    if (bits > 0 && report !== this.reported) services.emit({ type: 'upset', ...result });
    this.reported = report;
    // Reloading a task's module would throw its work away.
    if (bits === 0 || !reload || loaded.task) return { ...result, reloaded: false };
    await socket.repair(loaded);
    this.reported = '';
    services.emit({ type: 'repaired', socket: socket.name, module: result.module });
    return { ...result, reloaded: true };
  }
}
