// Tells the designs in a tree apart, and pairs partials with the static design that they were built for.
import { earlierBuild, ONE_BUILD_MS, otherProject } from '../../bitstream/build-stamp.js';
import { holds, isBlankUnder } from '../../bitstream/fingerprint.js';
import { sameRegion } from '../../bitstream/region.js';
import { packageOf } from './dfx-mgr.js';
import type { Found } from './scan.js';
import { best, isWithin, nearness } from './tree.js';

export interface Design {
  /** Full images that agree outside the sockets. There are none if the static design is missing or unknown. */
  readonly fulls: readonly Found[];
  readonly partials: readonly Found[];
  /** Why the partials are paired with no static design, though the tree has one for their part. */
  readonly doubt?: Doubt;
}

export interface Doubt {
  readonly text: string;
  /** `project`: they are plainly another's. `date`: they may be of another build. `several`: more than one would do. */
  readonly kind: 'project' | 'date' | 'several';
  /** The static designs that were considered. */
  readonly fulls: readonly Found[];
}

interface StaticDesign {
  readonly fulls: Found[];
  readonly partials: Found[];
}

/** A file in a dfx-mgr package stands where the package does. */
const homeOf = (file: Found): string => packageOf(file) ?? file.folder;

const filesOf = ({ fulls, partials }: Design): Found[] => [...fulls, ...partials];

/** How near a folder is to a design's nearest file. */
export function nearnessTo(design: Design, folder: string): number {
  return Math.max(...filesOf(design).map((file) => nearness(homeOf(file), folder)));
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

/** Whether a partial's annotation, or else its frames, tie it to a full image. */
export function isProven(partial: Found, full: Found): boolean {
  if (partial.geometry !== full.geometry) return false;
  if (partial.staticId !== undefined) return partial.staticId === full.staticId;
  return holds(full.fingerprint, partial.fingerprint);
}

function builtTogether({ stamp: a }: Found, { stamp: b }: Found): boolean | undefined {
  return a.time === undefined || b.time === undefined ? undefined : Math.abs(a.time - b.time) <= ONE_BUILD_MS;
}

function isBeside(partial: Found, design: Design): boolean {
  return filesOf(design).some((file) => isWithin(partial.folder, homeOf(file)));
}

/** Why a partial that nothing proves should not be paired with a design. */
function objection(partial: Found, design: Design): Doubt | undefined {
  const { fulls, partials } = design;
  const full = fulls[0]!;
  const doubt = (kind: Doubt['kind'], text: string): Doubt => ({ kind, text, fulls: [full] });
  if (partial.staticId !== undefined) return doubt('project', `annotated for another static design than ${full.path}`);
  if (fulls.some(({ folder }) => folder === packageOf(partial))) return undefined;
  const projects = fulls.map(({ stamp, path }) => otherProject(partial.stamp, stamp, path));
  if (!projects.includes(undefined)) return doubt('project', projects[0]!);
  // Vivado always routes something to a partition's pins.
  if (full.stamp.vivado && isBlankUnder(full.fingerprint, partial.fingerprint))
    return doubt('project', `for a place where ${full.path} is empty`);
  const ages = filesOf(design).map(({ stamp }) => earlierBuild(partial.stamp, stamp, full.path));
  if (fulls[0]!.stamp.time !== undefined && !ages.includes(undefined)) return doubt('date', ages[0]!);
  if (partials.length === 0 || isBeside(partial, design)) return undefined;
  // The design has partials of its own, and this one lies elsewhere.
  const together = filesOf(design).map((file) => builtTogether(partial, file));
  if (together.includes(true)) return undefined;
  if (together.includes(false))
    return doubt('date', `built on another day than ${full.path} and its partials, in another folder`);
  if (partials.some(({ region }) => sameRegion(region, partial.region))) return undefined;
  return doubt('date', `in another folder than ${full.path} and its partials, with no header to go by`);
}

/** The one nearest design that nothing speaks against, or why there is none. `designs` is not empty. */
function likeliest(partial: Found, designs: readonly StaticDesign[]): StaticDesign | Doubt {
  const nearest = (among: readonly StaticDesign[]): StaticDesign[] =>
    best(among, (design) => nearnessTo(design, homeOf(partial)));
  const possible = designs.filter((design) => objection(partial, design) === undefined);
  // A nearer design of the same project explains the partial better than a farther one, whatever its date.
  const sameProject = designs.filter((design) => objection(partial, design)?.kind !== 'project');
  const candidates = nearest(sameProject).filter((design) => possible.includes(design));
  if (candidates.length === 1) return candidates[0]!;
  if (candidates.length === 0) return objection(partial, nearest(sameProject.length > 0 ? sameProject : designs)[0]!)!;
  const fulls = candidates.map((design) => design.fulls[0]!);
  return { kind: 'several', fulls, text: `not told apart between ${fulls.map(({ path }) => path).join(' and ')}` };
}

/** Partials with no static design go together if their headers agree, and they share a folder or a day. */
function groupUnpaired(unpaired: ReadonlyMap<Found, Doubt | undefined>): Design[] {
  const belong = (a: Found, b: Found): boolean =>
    a.geometry === b.geometry &&
    (a.staticId === undefined || b.staticId === undefined || a.staticId === b.staticId) &&
    otherProject(a.stamp, b.stamp, '') === undefined &&
    (homeOf(a) === homeOf(b) || builtTogether(a, b) !== false);
  let groups: Found[][] = [];
  for (const partial of unpaired.keys()) {
    // A file with no header must not join two groups that their headers keep apart.
    const related = groups.filter((group) => group.some((other) => belong(partial, other)));
    const joined =
      partial.stamp.time === undefined
        ? best(related, ([first]) => nearness(first!.folder, partial.folder)).slice(0, 1)
        : related;
    groups = [...groups.filter((group) => !joined.includes(group)), [...joined.flat(), partial]];
  }
  return groups.map((partials) => ({ fulls: [], partials, doubt: unpaired.get(partials[0]!) }));
}

/** Every design in a tree, those without partials included. */
export function findDesigns(found: readonly Found[]): Design[] {
  const partials = found.filter(({ kind }) => kind === 'partial');
  const statics = groupFulls(
    found.filter(({ kind }) => kind === 'full'),
    partials,
  );
  const unproven: Found[] = [];
  for (const partial of partials) {
    const proven = statics.filter(({ fulls }) => fulls.some((full) => isProven(partial, full)));
    for (const design of best(proven, (it) => nearnessTo(it, homeOf(partial)))) design.partials.push(partial);
    if (proven.length === 0) unproven.push(partial);
  }
  // Those that lie with a design go first, since the others are judged against them.
  const unpaired = new Map<Found, Doubt | undefined>();
  const beside = unproven.filter((partial) => statics.some((design) => isBeside(partial, design)));
  for (const round of [beside, unproven.filter((partial) => !beside.includes(partial))]) {
    const verdicts = round.map((partial) => {
      const ofPart = statics.filter(({ fulls }) => fulls[0]!.geometry === partial.geometry);
      return { partial, verdict: ofPart.length > 0 ? likeliest(partial, ofPart) : undefined };
    });
    for (const { partial, verdict } of verdicts) {
      if (verdict && 'partials' in verdict) verdict.partials.push(partial);
      else unpaired.set(partial, verdict);
    }
  }
  for (const partial of unpaired.keys()) {
    const isCopy = statics.some((design) => design.partials.some(({ content }) => content === partial.content));
    if (isCopy) unpaired.delete(partial);
  }
  return [...statics, ...groupUnpaired(unpaired)];
}
