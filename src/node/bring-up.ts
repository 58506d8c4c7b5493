// What must follow a full load before anything in the fabric is touched: clocks, AXI port widths and the overlay.
import { setsUpPlatform } from '../bitstream/formats/dtbo.js';
import type { Platform, PlatformFinding } from '../device/platform.js';
import type { Overlays } from '../device/wires.js';
import { messageOf } from '../errors.js';

export function isUnsafe(findings: readonly PlatformFinding[]): boolean {
  return findings.some(({ result }) => result === 'unsafe');
}

/** An overlay that starts the clocks can be done without only if they are known to be right. */
function withoutOverlay(overlay: Uint8Array, platform: readonly PlatformFinding[], mend: string): PlatformFinding {
  const knownRight = platform.length > 0 && platform.every(({ result }) => result === 'ok');
  const result = setsUpPlatform(overlay) && !knownRight ? 'unsafe' : 'differs';
  return { subject: 'overlay', result, detail: "The static design's overlay is not applied.", mend };
}

export class BringUp {
  constructor(
    private readonly platform: Platform | undefined,
    private readonly overlays: Overlays | undefined,
  ) {}

  /** For a design that something else has loaded, or that is in use. It is changed only if it is unusable as it is. */
  async check(overlay: Uint8Array | undefined): Promise<PlatformFinding[]> {
    const findings = (await this.platform?.compare()) ?? [];
    if (overlay && this.overlays && !(await this.overlays.hasStatic(overlay)))
      findings.push(withoutOverlay(overlay, findings, 'Run "reconfd load-static --adopt", which applies it.'));
    return isUnsafe(findings) ? this.run(overlay, false) : findings;
  }

  async setRegisters(): Promise<PlatformFinding[]> {
    return (await this.platform?.bringUp()) ?? [];
  }

  /** `stale` says that an earlier design's overlays may still be applied. */
  async run(overlay: Uint8Array | undefined, stale: boolean): Promise<PlatformFinding[]> {
    // Drivers touch their devices when they are bound and unbound, so the clocks come first.
    let findings = await this.setRegisters();
    if (isUnsafe(findings) || !this.overlays) return findings;
    const failures: PlatformFinding[] = [];
    if (stale) {
      try {
        await this.overlays.removeFromAllSockets();
        await this.overlays.removeStatic();
      } catch (error) {
        failures.push({ subject: 'overlays', result: 'differs', detail: messageOf(error) });
      }
      // An overlay that goes stops the clocks that it has started.
      findings = await this.setRegisters();
    }
    if (!overlay || isUnsafe(findings)) return [...findings, ...failures];
    try {
      await this.overlays.applyStatic(overlay);
      // The overlay's own rates are worked out from the PLLs that the kernel saw at boot.
      return [...(await this.setRegisters()), ...failures];
    } catch (error) {
      return [...findings, ...failures, withoutOverlay(overlay, findings, messageOf(error))];
    }
  }
}
