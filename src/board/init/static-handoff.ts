// Chooses the hand-off file that describes a design's static part.
import { findPart } from '../../bitstream/parts.js';
import type { Companions } from './companions.js';
import { type Design, nearnessTo } from './designs.js';
import { type Findings, someOf } from './findings.js';
import { type Handoff, readHandoff } from './hwh.js';
import type { ModuleFiles } from './module-files.js';
import { best, type InputFile } from './tree.js';

const HANDOFF = /\.hwh$/i;

function isForDie({ device }: Handoff, { partials }: Design): boolean {
  const [named, actual] = [findPart(device), findPart(partials[0]!.part)];
  return !named || !actual || named.die === actual.die;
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
    if (handoff && isForDie(handoff, design)) handoffs.push(handoff);
    else if (handoff) findings.leave(file.path, 'for another part');
  }
  const top = design.partials[0]!.stamp.vivado?.top;
  const preferences: ((handoff: Handoff) => number)[] = [
    ({ hasHardProcessor }) => Number(hasHardProcessor),
    ({ name }) => Number(top === `${name}_wrapper`),
    matches,
    ({ file }) => nearnessTo(design, file.folder),
    ({ blocks }) => ([...blocks.values()].filter(({ windows }) => windows.length > 0).length > 0 ? 1 : 0),
  ];
  const finalists = preferences.reduce(best, handoffs);
  const [chosen] = finalists;
  // A Vivado project keeps copies of one file in several places.
  if (finalists.every(({ name, written }) => name === chosen?.name && written === chosen.written)) return chosen;
  const paths = someOf(finalists.map(({ file }) => file.path));
  findings.note(
    `Nothing tells which of ${paths} describes the static design. Give the right one the static bitstream's name.`,
  );
  return undefined;
}
