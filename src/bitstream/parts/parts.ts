// The built-in parts. Those that share a die share its geometry file, and differ in name and IDCODE.
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { readPartFile } from '../part-files.js';
import { type FamilyName, sameDevice } from './family.js';
import { Geometry } from './geometry.js';
import { parsePartSpec } from './geometry-file.js';
import { ADVICE, explainOtherPart, otherPartByIdcode, otherPartByName } from './other-parts.js';
import { findByName } from './part-names.js';

/** What of a die's geometry agrees with a second source: each column's frames, their total, or only the columns' kinds. */
export type Checked = 'columns' | 'total' | 'kinds';

export interface BuiltInPart {
  readonly part: string;
  readonly idcode: number;
  readonly die: string;
  readonly family: FamilyName;
  readonly checked: Checked;
}

/** By die. Of the parts that share an IDCODE, the commonest comes first. */
type IndexFile = Record<string, { family: FamilyName; checked: Checked; parts: Record<string, string> }>;

export function builtInParts(): BuiltInPart[] {
  return Object.entries(readPartFile('index') as IndexFile).flatMap(([die, { family, checked, parts }]) =>
    Object.entries(parts).map(([part, idcode]) => ({ part, idcode: Number(idcode), die, family, checked })),
  );
}

/** Where a die's geometry came from, and what it was compared with. */
export function provenanceOf(die: string): { source: string; checks: string[] } {
  const { source, checks } = readPartFile(die) as { source: string; checks: string[] };
  return { source, checks };
}

const geometries = new Map<string, Geometry>();

function geometryOf({ part, idcode, die }: BuiltInPart): Geometry {
  const geometry = geometries.get(part) ?? new Geometry({ ...parsePartSpec(readPartFile(die)), part, idcode });
  geometries.set(part, geometry);
  return geometry;
}

export function findPart(name: string): BuiltInPart | undefined {
  return findByName(builtInParts(), name);
}

export function requirePart(name: string): BuiltInPart {
  const part = findPart(name);
  if (part) return part;
  if (/^(x[caq]r?)?v[cehmpr]\d/i.test(name))
    throw new ReconfdError('wrong-part', `"${name}" is a Versal part, ${ADVICE.family}`);
  const other = otherPartByName(name);
  throw new ReconfdError(
    'wrong-part',
    other
      ? `"${name}" is ${explainOtherPart(other)}`
      : `There is no geometry for part "${name}". "reconfd parts" lists those built in, and "reconfd geometry" imports another.`,
  );
}

export function partByName(name: string): Geometry {
  return geometryOf(requirePart(name));
}

/** `hint`, such as the part in a .bit header, chooses among parts that share the IDCODE. */
function findByIdcode(idcode: number, hint = ''): BuiltInPart | undefined {
  const sharing = builtInParts().filter((part) => sameDevice(part.idcode, idcode));
  return findByName(sharing, hint) ?? sharing[0];
}

export function partByIdcode(idcode: number, hint?: string): Geometry | undefined {
  const part = findByIdcode(idcode, hint);
  return part && geometryOf(part);
}

/** The name of any known part, built in or not. */
export function nameOfIdcode(idcode: number, hint?: string): string | undefined {
  return (findByIdcode(idcode, hint) ?? otherPartByIdcode(idcode))?.part;
}

/** `xc7z020 (IDCODE 0x03727093)`, or the IDCODE alone for an unknown part. */
export function describeIdcode(idcode: number, part = nameOfIdcode(idcode)): string {
  return part ? `${part} (IDCODE ${hex(idcode)})` : `IDCODE ${hex(idcode)}`;
}

/** A caution for a built-in part whose frame counts have only one source. */
export function cautionFor(geometry: Geometry): string | undefined {
  const { part } = geometry;
  if (geometries.get(part) !== geometry || findPart(part)?.checked !== 'kinds') return undefined;
  return `Only the column kinds of ${part} were checked against a second source, not its frame counts. To be sure of them, import a per-frame-CRC bitstream with "reconfd geometry".`;
}
