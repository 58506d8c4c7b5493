import { ReconfdError } from '../errors.js';

/**
 * For ports that have no abort. If a transfer breaks off inside a packet, the engine takes whatever comes next as the
 * rest of it, and then takes frame data as commands. So nothing more is sent until the whole FPGA is configured again.
 */
export class Interruption {
  happened = false;

  constructor(private readonly mend: string) {}

  mark(): void {
    this.happened = true;
  }

  clear(): void {
    this.happened = false;
  }

  check(): void {
    if (!this.happened) return;
    throw new ReconfdError(
      'port-failed',
      `An earlier transfer broke off part-way, and this port cannot abort one. ${this.mend}`,
    );
  }
}

export const RELOAD_STATIC = 'Load the static design again ("reconfd load-static --force").';
