// Chooses the hand-off file that describes a design's static part.
import { findPart } from '../../../bitstream/parts/parts.js';
import { someOf } from '../../../text.js';
import type { Companions } from '../companions.js';
import { type Design, isAmong, nearnessTo } from '../designs/pairing.js';
import type { Findings } from '../findings.js';
import type { ModuleFiles } from '../module-files.js';
import { allBest, HANDOFF, type InputFile } from '../tree.js';
import { type Handoff, readHandoff } from './hwh.js';
import { partitionsOf } from './partitions.js';

function isForDie({ device }: Handoff, { partials }: Design): boolean {
  const [named, actual] = [findPart(device), findPart(partials[0]!.part)];
  return !named || !actual || named.die === actual.die;
}

/** How a hand-off file disagrees with the header of the design's bitstreams, if it does. */
function disagreement({ name, release }: Handoff, { partials }: Design): string | undefined {
  const built = partials[0]!.stamp.vivado;
  if (!built) return undefined;
  if (release !== '' && !release.startsWith(built.release))
    return `written by Vivado ${release}, but the bitstreams by ${built.release}`;
  // Vivado's own top module is named after the block design. One that the user wrote may be called anything.
  if (built.top.endsWith('_wrapper') && built.top !== `${name}_wrapper`)
    return `written for the block design ${name}, but the bitstreams for ${built.top}`;
  return undefined;
}

/** Why a file cannot be the static design's, if it cannot. */
function unfitness(handoff: Handoff, design: Design): string | undefined {
  if (!isForDie(handoff, design)) return 'for another part';
  if (!handoff.hasProcessor && partitionsOf(handoff).length === 0) return 'has no processor and no partition';
  const liesElsewhere = design.fulls.length > 0 && !isAmong(handoff.file.folder, design);
  return liesElsewhere ? disagreement(handoff, design) : undefined;
}

/** `matches` counts the sockets whose block a file shows, which decides where names and folders do not. */
export async function chooseHandoff(
  design: Design,
  modules: readonly ModuleFiles[],
  companions: Companions,
  findings: Findings,
  matches: (handoff: Handoff) => number,
): Promise<Handoff | undefined> {
  const isTied = (file: InputFile): boolean =>
    design.fulls.some(
      (full) => companions.of(full, HANDOFF) === file || (file.archive !== undefined && file.archive === full.archive),
    );
  const files = companions.named(HANDOFF).filter((file) => modules.every(({ handoff }) => handoff?.file !== file));
  const tied = files.filter(isTied);
  const handoffs: Handoff[] = [];
  for (const file of tied.length > 0 ? tied : files.filter((it) => !companions.isNamedAfterBitstream(it))) {
    const handoff = await readHandoff(file).catch((error: unknown) => findings.refuse(file.path, error));
    if (!handoff) continue;
    const reason = unfitness(handoff, design);
    if (reason === undefined) handoffs.push(handoff);
    else findings.leave(file.path, reason);
  }
  const top = design.partials[0]!.stamp.vivado?.top;
  const preferences: ((handoff: Handoff) => number)[] = [
    ({ hasHardProcessor }) => Number(hasHardProcessor),
    ({ name }) => Number(top === `${name}_wrapper`),
    matches,
    ({ file }) => nearnessTo(design, file.folder),
  ];
  const finalists = preferences.reduce(allBest, handoffs);
  const [chosen] = finalists;
  if (!chosen) return undefined;
  // A Vivado project keeps copies of one file in several places.
  if (finalists.some(({ name, written }) => name !== chosen.name || written !== chosen.written)) {
    const paths = someOf(finalists.map(({ file }) => file.path));
    findings.note(
      `Nothing tells which of ${paths} describes the static design. Give the right one the static bitstream's name.`,
    );
    return undefined;
  }
  const doubt = disagreement(chosen, design);
  if (doubt)
    findings.note(`${chosen.file.path} was ${doubt}. If it is another design's, the wires and windows are wrong.`);
  return chosen;
}
