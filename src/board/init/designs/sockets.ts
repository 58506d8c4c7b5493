// Sorts a design's partials into sockets, by the columns that they write.
import { describeRegion, overlaps, sameRegion } from '../../../bitstream/parts/region.js';
import { slotOf } from '../dfx-mgr.js';
import type { Findings } from '../findings.js';
import { byName, sameStem } from '../tree.js';
import type { Found } from './scan.js';

const byPath = (a: Found, b: Found): number => byName(a.path, b.path);

/** Equal images in two slots' folders are two modules. */
function isCopy(a: Found, b: Found): boolean {
  return sameStem(a, b) && a.content === b.content && slotOf(a)?.module === slotOf(b)?.module;
}

/** Where the columns of two groups overlap, the larger group stays. */
export function groupBySocket(partials: readonly Found[], findings: Findings): Found[][] {
  const groups: Found[][] = [];
  for (const file of partials) {
    const group = groups.find(([first]) => sameRegion(first!.region, file.region));
    if (!group) groups.push([file]);
    else if (group.some((other) => isCopy(other, file))) findings.leave(file.path, 'a copy of another bitstream');
    else group.push(file);
  }
  const kept: Found[][] = [];
  for (const group of groups.sort((a, b) => b.length - a.length)) {
    const { region } = group[0]!;
    const rival = kept.find(([first]) => overlaps(region, first!.region))?.[0];
    if (!rival) kept.push(group);
    else
      for (const { path } of group)
        findings.leave(path, `for ${describeRegion(region)}, which overlap but are not those of ${rival.path}`);
  }
  return kept.map((group) => group.sort(byPath)).sort(([a], [b]) => byPath(a!, b!));
}
