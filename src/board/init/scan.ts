import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { sameDevice } from '../../bitstream/family.js';
import { hashWords } from '../../bitstream/frames.js';
import type { Geometry } from '../../bitstream/geometry.js';
import { parseBitstream, toImage } from '../../bitstream/image.js';
import { type Region, regionOf } from '../../bitstream/region.js';
import { checkFull, checkPartial } from '../../bitstream/rules.js';
import { about, errnoOf, messageOf, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { fileError, readBytes } from '../files.js';

export interface Found {
  readonly path: string;
  /** The file's name without its extensions. */
  readonly stem: string;
  readonly geometry: Geometry;
  readonly kind: 'full' | 'partial' | 'clearing';
  readonly region: Region;
  /** Equal for one image in two containers. */
  readonly content: string;
}

const BITSTREAM = /(\.(bit|bin|rbt))+$/i;
const FORMAT_ORDER = ['bit', 'bin', 'boot-image', 'rbt'];

/** Every file below a folder, in natural order. Hidden entries are passed over. */
export async function listFiles(folder: string, seen = new Set<string>()): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    if (errnoOf(error) === 'ENOTDIR')
      throw new ReconfdError('bad-file', `${folder} is a file. Give the folder of build outputs.`);
    throw fileError(`The folder ${folder}`, error);
  });
  const real = await realpath(folder);
  if (seen.has(real)) return [];
  seen.add(real);
  const files: string[] = [];
  for (const name of names.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))) {
    if (name.startsWith('.') || name === 'node_modules') continue;
    const path = join(folder, name);
    const stats = await stat(path).catch(() => undefined);
    files.push(...(stats?.isDirectory() ? await listFiles(path, seen) : [path]));
  }
  return files;
}

/** The sound bitstreams among `files`, .bit files first. The others are reported to `warn`. */
export async function scanBitstreams(
  files: readonly string[],
  extraPart: Geometry | undefined,
  warn: (message: string) => void,
): Promise<Found[]> {
  const found: (Found & { rank: number })[] = [];
  for (const path of files.filter((file) => BITSTREAM.test(file))) {
    try {
      const bytes = await readBytes(path, LIMITS.bitstream);
      const stem = basename(path).replace(BITSTREAM, '');
      about(path, () => {
        const parsed = parseBitstream(bytes);
        const image = toImage(
          parsed,
          extraPart && sameDevice(extraPart.idcode, parsed.stream.idcode ?? 0) ? extraPart : undefined,
        );
        const { frames } = image;
        const clearing = frames.geometry.family.name === 'ultrascale' && /[_-]clear$/i.test(stem);
        if (image.partial) checkPartial(image, clearing);
        else checkFull(image);
        found.push({
          path,
          stem,
          geometry: frames.geometry,
          kind: clearing ? 'clearing' : image.partial ? 'partial' : 'full',
          region: regionOf(frames),
          content: hashWords(frames.slots.map((slot) => frames.at(slot)!)),
          rank: FORMAT_ORDER.indexOf(image.container.format),
        });
      });
    } catch (error) {
      warn(`Left out: ${messageOf(error)}`);
    }
  }
  return found.sort((a, b) => a.rank - b.rank);
}
