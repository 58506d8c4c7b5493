// What the commands that read and write files have in common.
import { existsSync, statSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { dirname } from 'node:path';
import { type Image, readImage } from '../../bitstream/image.js';
import type { Geometry } from '../../bitstream/parts/geometry.js';
import { readGeometry } from '../../board/board.js';
import { makeFolderOf, readBytes } from '../../board/files.js';
import { about, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';

export interface OutputOptions {
  out: string;
  force?: boolean;
  json?: boolean;
}

/** The part that `--geometry` describes, if it was given. */
export async function givenGeometry({ geometry }: { geometry?: string }): Promise<Geometry | undefined> {
  return geometry === undefined ? undefined : readGeometry(geometry);
}

export async function readCheckedImage(
  file: string,
  part: Geometry | undefined,
  check: (image: Image) => void,
): Promise<Image> {
  const bytes = await readBytes(file, LIMITS.bitstream);
  return about(file, () => {
    const image = readImage(bytes, part);
    check(image);
    return image;
  });
}

/** Returns the folder that `out` will be in, as relative paths from it are followed. */
export async function prepareOutput({ out, force }: OutputOptions): Promise<string> {
  if (!force && existsSync(out) && statSync(out).size > 0)
    throw new ReconfdError('bad-file', `${out} exists. Use --force to replace it.`);
  await makeFolderOf(out);
  return realpath(dirname(out));
}
