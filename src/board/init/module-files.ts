// Gathers what lies beside a partial: its clearing bitstream, overlay, hand-off file and the like.
import type { Companions } from './companions.js';
import { type AccelDevice, readAccel, slotOf } from './dfx-mgr.js';
import type { Findings } from './findings.js';
import { type Handoff, readHandoff } from './hwh.js';
import { findOverlay, type Overlay, readOverlay } from './overlays.js';
import type { Found } from './scan.js';
import { best, type InputFile, nearness } from './tree.js';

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

const HANDOFF = /\.hwh$/i;

function clearingOf(partial: Found, clearings: readonly Found[]): Found | undefined {
  const stem = partial.stem.toLowerCase();
  const fitting = clearings.filter(
    (clearing) =>
      clearing.stem.toLowerCase().replace(/[_-]clear(ing)?/, '') === stem &&
      [...clearing.region].some((column) => partial.region.has(column)),
  );
  const [nearest, ...others] = best(fitting, ({ folder }) => nearness(folder, partial.folder));
  return others.length === 0 ? nearest : undefined;
}

/** PYNQ users name it after the partial. Vivado names a container's `<module>_inst_<n>`, with which the partial's name ends. */
function handoffOf(partial: Found, companions: Companions): InputFile | undefined {
  const ofContainer = companions
    .named(HANDOFF)
    .filter(({ stem }) => /_inst_\d+$/.test(stem) && partial.stem.endsWith(`_${stem}_partial`));
  return companions.of(partial, HANDOFF) ?? best(ofContainer, ({ stem }) => stem.length)[0];
}

export async function gatherModuleFiles(
  partial: Found,
  clearings: readonly Found[],
  companions: Companions,
  findings: Findings,
): Promise<ModuleFiles> {
  const clearing = clearingOf(partial, clearings);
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
