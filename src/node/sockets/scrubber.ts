import type { Difference } from '../../bitstream/frames/compare.js';
import { flipFlopBits } from '../../bitstream/frames/flip-flops.js';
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
  private timer: NodeJS.Timeout | undefined;
  private reported = '';

  constructor(
    private readonly socket: Socket,
    private readonly services: Services,
  ) {}

  start(): void {
    const { catalogue, log } = this.services;
    const settings = catalogue.board.sockets.get(this.socket.name)!.scrub;
    if (!settings) return;
    const timer = setTimeout(async () => {
      if (this.socket.view().state === 'full') {
        await this.scrub(settings.reload).catch((error: unknown) =>
          log.warn({ socket: this.socket.name }, `not scrubbed: ${messageOf(error)}`),
        );
      }
      if (this.timer === timer) timer.refresh();
    }, settings.intervalMs);
    this.timer = timer;
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  /** LUT memory is masked, flip-flop values are ignored and BRAM is not read, so the module runs on undisturbed. */
  async scrub(reload: boolean): Promise<ScrubResult> {
    const { socket, services } = this;
    const [loaded, found] = await services.loader.withPort(async (session) => {
      const held = socket.loaded;
      if (!held || held.outdated)
        throw new ReconfdError(
          'wrong-state',
          `Socket ${socket.name} holds no module whose image is at hand to compare with.`,
        );
      const { frames } = held.image;
      return [
        held,
        (await session.compare(frames, (slot) => flipFlopBits(frames.geometry, slot))).differences,
      ] as const;
    });
    const result = summarise(socket.name, loaded.build.module, found);
    const report = JSON.stringify(result);
    // An upset that stays is reported once.
    if (found.length > 0 && report !== this.reported) services.emit({ type: 'upset', ...result });
    this.reported = report;
    // Reloading a task's module would throw its work away.
    if (found.length === 0 || !reload || loaded.task) return { ...result, reloaded: false };
    await socket.repair(loaded);
    this.reported = '';
    services.emit({ type: 'repaired', socket: socket.name, module: result.module });
    return { ...result, reloaded: true };
  }
}

function summarise(socket: string, module: string, found: readonly Difference[]): Omit<ScrubResult, 'reloaded'> {
  const frames = found.slice(0, LISTED_FRAMES).map(({ address, bits }) => ({ address: hex(address), bits }));
  return { socket, module, upsetBits: found.reduce((sum, { bits }) => sum + bits, 0), frames };
}
