// Accounts for the files that no step of `init` has used or spoken of.

import type { Design } from './designs/pairing.js';
import type { Found } from './designs/scan.js';
import type { Findings } from './findings.js';
import { HANDOFF, type InputFile } from './tree.js';

/** Why a kind of file goes unused, where nothing more particular is known. */
const UNUSED: readonly (readonly [RegExp, string])[] = [
  [HANDOFF, 'describes neither this static design nor one of its modules'],
  [/\.(dtbo|dts[io]?)$/i, 'the overlay of neither this static design nor one of its modules'],
  [/\.(ll|cells)$/i, 'named after no partial of this design'],
  [/[/\\](shell|accel)\.json$/i, 'not in the package of this design'],
  [/\.(xclbin|pdi)$/i, 'a container that reconfd does not read'],
  [/configuration_information\.txt$/i, 'describes a controller core: name it under "controller" to use it'],
];

export function leaveTheRest(
  tree: readonly InputFile[],
  found: readonly Found[],
  design: Design,
  findings: Findings,
): void {
  for (const { path } of design.fulls) findings.leave(path, 'another full bitstream of the same static design');
  for (const { path, kind } of found) if (kind === 'clearing') findings.leave(path, 'clears no partial of this design');
  for (const { path, archive } of tree) {
    const reason = UNUSED.find(([pattern]) => pattern.test(path))?.[1];
    // An archive also holds the hand-off files of cores such as SmartConnect.
    if (reason && archive === undefined) findings.leave(path, reason);
    if (archive !== undefined && !tree.some((file) => file.archive === archive && findings.isUsed(file.path)))
      findings.leave(archive, 'holds nothing of this design');
  }
}
