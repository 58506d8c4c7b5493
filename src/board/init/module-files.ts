// Gathers what lies beside a partial: its clearing bitstream, overlay, hand-off file and the like.
import { overlaps } from '../../bitstream/parts/region.js';
import type { Companions } from './companions.js';
import type { Found } from './designs/scan.js';
import { type AccelDevice, readAccel, slotOf } from './dfx-mgr.js';
import type { Findings } from './findings.js';
import { type Handoff, readHandoff } from './handoff/hwh.js';
import { findOverlay, type Overlay, readOverlay } from './overlays.js';
import { allBest, HANDOFF, type InputFile } from './tree.js';

export interface ModuleFiles {
  readonly partial: Found;
  readonly clearing?: Found;
  readonly locations?: InputFile;
  readonly cells?: InputFile;
  readonly overlay?: Overlay;
  /** Of the module's own block design. */
  readonly handoff?: Handoff;
  readonly accel?: AccelDevice;
}

function clears(clearing: Found, partial: Found): boolean {
  const stem = clearing.stem.toLowerCase().replace(/[_-]clear(ing)?/, '');
  return stem === partial.stem.toLowerCase() && overlaps(clearing.region, partial.region);
}

/** PYNQ users name it after the partial. Vivado names it after the module's block design, with which the partial's name ends. */
function handoffOf(partial: Found, companions: Companions): InputFile | undefined {
  const byEnding = companions.named(HANDOFF).filter(({ stem }) => partial.stem.endsWith(`_${stem}_partial`));
  return companions.of(partial, HANDOFF) ?? allBest(byEnding, ({ stem }) => stem.length)[0];
}

export async function gatherModuleFiles(
  partial: Found,
  clearings: readonly Found[],
  companions: Companions,
  findings: Findings,
): Promise<ModuleFiles> {
  const clearing = companions.nearest(
    partial,
    clearings.filter((file) => clears(file, partial)),
  );
  const locations = companions.of(partial, /\.ll$/i);
  const cells = companions.of(partial, /\.cells$/i);
  for (const file of [partial, clearing, locations, cells]) if (file) findings.use(file.path);
  const handoff = await findings.read(handoffOf(partial, companions), readHandoff);
  const accelFile = slotOf(partial) && companions.inFolder(partial.folder, /[/\\]accel\.json$/i)[0];
  return {
    partial,
    clearing,
    locations,
    cells,
    overlay: await findings.read(findOverlay(partial, companions), readOverlay),
    handoff: handoff?.hasHardProcessor ? undefined : handoff,
    accel: await findings.read(accelFile, readAccel),
  };
}
