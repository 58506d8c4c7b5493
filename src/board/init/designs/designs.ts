// Tells the designs in a tree apart, and gives each partial to the static design that it was built for.
import { otherProject } from '../../../bitstream/formats/build-stamp.js';
import type { Findings } from '../findings.js';
import { allBest, nearness } from '../tree.js';
import { builtTogether, type Design, type Doubt, homeOf, isAmong, isProven, nearnessTo, objection } from './pairing.js';
import type { Found } from './scan.js';

interface StaticDesign {
  readonly fulls: Found[];
  readonly partials: Found[];
}

/** A design, or why there is none. It has neither if the tree has no full image for the part. */
interface Verdict {
  readonly design?: StaticDesign;
  readonly doubt?: Doubt;
}

/** The configurations of one design differ only inside its sockets. */
function groupFulls(fulls: readonly Found[], partials: readonly Found[]): StaticDesign[] {
  const inSockets = new Set(partials.flatMap(({ region }) => [...region]));
  const agree = (a: Found, b: Found): boolean =>
    a.geometry === b.geometry &&
    [...a.fingerprint].every(
      ([slot, checksum]) => b.fingerprint.get(slot) === checksum || inSockets.has(a.geometry.columnAt(slot)!),
    );
  const designs: StaticDesign[] = [];
  for (const full of fulls) {
    const design = designs.find(({ fulls: [first] }) => agree(first!, full));
    if (design) design.fulls.push(full);
    else designs.push({ fulls: [full], partials: [] });
  }
  return designs;
}

function nearest(partial: Found, designs: readonly StaticDesign[]): StaticDesign[] {
  return allBest(designs, (design) => nearnessTo(design, homeOf(partial)));
}

function haveLikeHeaders(a: Found, b: Found): boolean {
  return a.geometry === b.geometry && otherProject(a.stamp, b.stamp, b.path) === undefined;
}

/** Finds the one nearest design that nothing speaks against. */
function judge(partial: Found, unproven: readonly Found[], statics: readonly StaticDesign[]): Verdict {
  const designs = statics.filter(({ fulls }) => fulls[0]!.geometry === partial.geometry);
  if (designs.length === 0) return {};
  const neighbours = unproven.filter((other) => other.folder === partial.folder && haveLikeHeaders(other, partial));
  const objections = new Map(designs.map((design) => [design, objection(partial, neighbours, design)]));
  // A nearer design of the same project explains the partial better than a farther one, whatever its date.
  const sameProject = designs.filter((design) => objections.get(design)?.kind !== 'project');
  const closest = nearest(partial, sameProject.length > 0 ? sameProject : designs);
  const candidates = closest.filter((design) => objections.get(design) === undefined);
  if (candidates.length === 0) return { doubt: objections.get(closest[0]!) };
  if (candidates.length === 1) return { design: candidates[0] };
  const fulls = candidates.map((design) => design.fulls[0]!);
  return {
    doubt: { kind: 'several', fulls, text: `not told apart between ${fulls.map(({ path }) => path).join(' and ')}` },
  };
}

function belongTogether(a: Found, b: Found): boolean {
  const annotatedApart = a.staticId !== undefined && b.staticId !== undefined && a.staticId !== b.staticId;
  if (annotatedApart || a.package !== b.package || !haveLikeHeaders(a, b)) return false;
  return homeOf(a) === homeOf(b) || builtTogether(a, b) !== false;
}

/** Partials with no static design go together if their headers agree, and they share a folder or a day. */
function groupUnpaired(unpaired: ReadonlyMap<Found, Doubt | undefined>): Design[] {
  let groups: Found[][] = [];
  for (const partial of unpaired.keys()) {
    let related = groups.filter((group) => group.some((other) => belongTogether(partial, other)));
    // A file with no header must not join two groups that their headers keep apart.
    if (partial.stamp.time === undefined)
      related = allBest(related, ([first]) => nearness(first!.folder, partial.folder)).slice(0, 1);
    groups = [...groups.filter((group) => !related.includes(group)), [...related.flat(), partial]];
  }
  return groups.map((partials) => ({ fulls: [], partials, doubt: unpaired.get(partials[0]!) }));
}

/** Every design in a tree, those without partials included. */
export function findDesigns(found: readonly Found[], findings: Findings): Design[] {
  const fulls = found.filter(({ kind }) => kind === 'full');
  const partials = found.filter(({ kind }) => kind === 'partial');
  const statics = groupFulls(fulls, partials);
  const unproven: Found[] = [];
  for (const partial of partials) {
    const proven = statics.filter((design) => design.fulls.some((full) => isProven(partial, full)));
    for (const design of nearest(partial, proven)) design.partials.push(partial);
    if (proven.length === 0) unproven.push(partial);
  }
  // Those that lie with a design go first, since the others are judged against them.
  const unpaired = new Map<Found, Doubt | undefined>();
  const beside = unproven.filter((partial) => statics.some((design) => isAmong(partial.folder, design)));
  for (const round of [beside, unproven.filter((partial) => !beside.includes(partial))]) {
    const verdicts = new Map(round.map((partial) => [partial, judge(partial, unproven, statics)]));
    for (const [partial, { design, doubt }] of verdicts) {
      if (design) design.partials.push(partial);
      else unpaired.set(partial, doubt);
    }
  }
  for (const partial of unpaired.keys()) {
    const isCopy = statics.some((design) => design.partials.some(({ content }) => content === partial.content));
    if (!isCopy) continue;
    unpaired.delete(partial);
    findings.leave(partial.path, 'a copy of another bitstream');
  }
  return [...statics, ...groupUnpaired(unpaired)];
}
