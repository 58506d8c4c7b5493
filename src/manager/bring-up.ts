// What must follow a full load before anything in the fabric is touched: clocks, AXI port widths and the overlay.
import { setsUpPlatform } from '../bitstream/dtbo.js';
import type { Platform, PlatformFinding } from '../device/platform.js';
import type { Overlays } from '../device/wires.js';
import { messageOf } from '../errors.js';

export function isUnsafe(findings: readonly PlatformFinding[]): boolean {
  return findings.some(({ result }) => result === 'unsafe');
}

export function describeFinding({ detail, mend }: PlatformFinding): string {
  return mend === undefined ? detail : `${detail} ${mend}`;
}

export class BringUp {
  constructor(
    private readonly platform: Platform | undefined,
    private readonly overlays: Overlays | undefined,
  ) {}

  /** For a design that something else has loaded, or that is in use. */
  async compare(): Promise<PlatformFinding[]> {
    return (await this.platform?.compare()) ?? [];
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
      await this.removeOverlays(this.overlays).catch((error: unknown) => {
        failures.push({ subject: 'overlays', result: 'differs', detail: messageOf(error) });
      });
      // An overlay that goes stops the clocks that it has started.
      findings = await this.setRegisters();
    }
    if (!overlay || isUnsafe(findings)) return [...findings, ...failures];
    try {
      await this.overlays.applyStatic(overlay);
      // The overlay's own rates are worked out from the PLLs that the kernel saw at boot.
      return [...(await this.setRegisters()), ...failures];
    } catch (error) {
      const provenWithout = findings.length > 0 && findings.every(({ result }) => result === 'ok');
      const result = setsUpPlatform(overlay) && !provenWithout ? 'unsafe' : 'differs';
      const detail = `The static design's overlay is not applied. ${messageOf(error)}`;
      return [...findings, ...failures, { subject: 'overlay', result, detail }];
    }
  }

  private async removeOverlays(overlays: Overlays): Promise<void> {
    await overlays.removeFromAllSockets();
    await overlays.removeStatic();
  }
}
