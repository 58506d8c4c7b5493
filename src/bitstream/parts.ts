import xc5vfx70t from '../../boards/parts/xc5vfx70t.json';
import xc5vlx110t from '../../boards/parts/xc5vlx110t.json';
import xc7a35t from '../../boards/parts/xc7a35t.json';
import xc7a50t from '../../boards/parts/xc7a50t.json';
import xc7a100t from '../../boards/parts/xc7a100t.json';
import xc7k70t from '../../boards/parts/xc7k70t.json';
import xc7z010 from '../../boards/parts/xc7z010.json';
import xc7z020 from '../../boards/parts/xc7z020.json';
import xck26 from '../../boards/parts/xck26.json';
import xcku035 from '../../boards/parts/xcku035.json';
import xczu3eg from '../../boards/parts/xczu3eg.json';
import xczu7ev from '../../boards/parts/xczu7ev.json';
import { ReconfdError } from '../errors.js';
import { hex } from '../text.js';
import { sameDevice } from './family.js';
import type { Geometry } from './geometry.js';
import { parseGeometry } from './geometry-file.js';

interface PartFile {
  readonly part: string;
  readonly idcode: string;
}

const FILES: readonly PartFile[] = [
  ...[xc5vfx70t, xc5vlx110t],
  ...[xc7a35t, xc7a50t, xc7a100t, xc7k70t, xc7z010, xc7z020],
  ...[xcku035, xck26, xczu3eg, xczu7ev],
];

const built = new Map<PartFile, Geometry>();

function build(file: PartFile): Geometry {
  if (!built.has(file)) built.set(file, parseGeometry(file));
  return built.get(file)!;
}

/** Whether `name` is the part, in any case, with or without `xc`, a package and a speed grade. */
export function namesPart(name: string, part: string): boolean {
  const bare = (text: string): string => text.trim().toLowerCase().replace(/^xc/, '');
  return bare(name).startsWith(bare(part)) && !/^\d/.test(bare(name).slice(bare(part).length));
}

export function partByName(name: string): Geometry {
  const file = FILES.find(({ part }) => namesPart(name, part));
  if (file) return build(file);
  const known = FILES.map(({ part }) => part).join(', ');
  throw new ReconfdError(
    'wrong-part',
    `There is no geometry for part "${name}". Built in: ${known}. Make one with "reconfd geometry".`,
  );
}

export function partByIdcode(idcode: number): Geometry | undefined {
  const file = FILES.find((candidate) => sameDevice(Number(candidate.idcode), idcode));
  return file && build(file);
}

/** `xc7z020 (IDCODE 0x03727093)`, or the IDCODE alone for a part that is not built in. */
export function describeIdcode(idcode: number, part = partByIdcode(idcode)?.part): string {
  return part ? `${part} (IDCODE ${hex(idcode)})` : `IDCODE ${hex(idcode)}`;
}
