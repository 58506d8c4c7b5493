import { annotate, contentId, staticIdOf } from '../../bitstream/formats/annotation.js';
import { writeLike } from '../../bitstream/formats/container.js';
import { type Image, readImage } from '../../bitstream/image.js';
import type { Geometry } from '../../bitstream/parts/geometry.js';
import { checkFull, checkPartial } from '../../bitstream/rules.js';
import { readGeometry } from '../../board/board.js';
import { readBytes, writeWhole } from '../../board/files.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { hex } from '../../text.js';
import { fields, show, UsageError } from '../output.js';
import { prepareOutput } from './commands.js';

interface AnnotateOptions {
  out: string;
  static?: string;
  staticId?: number;
  partition: number;
  module: number;
  bitstream?: number;
  geometry?: string;
  force?: boolean;
  json?: boolean;
}

async function readChecked(file: string, part: Geometry | undefined, check: (image: Image) => void): Promise<Image> {
  const bytes = await readBytes(file, LIMITS.bitstream);
  return about(file, () => {
    const image = readImage(bytes, part);
    check(image);
    return image;
  });
}

export async function annotateFile(file: string, options: AnnotateOptions): Promise<void> {
  if ((options.static ?? options.staticId) === undefined)
    throw new UsageError('Name the static design with --static or --static-id.');
  const part = options.geometry === undefined ? undefined : await readGeometry(options.geometry);
  const image = await readChecked(file, part, (read) =>
    checkPartial(read, read.frames.geometry.family.name === 'ultrascale'),
  );
  const ids = {
    static: options.staticId ?? staticIdOf(await readChecked(options.static!, image.frames.geometry, checkFull)),
    partition: options.partition,
    module: options.module,
    bitstream: options.bitstream ?? contentId(image),
  };
  const bytes = writeLike(image.container, annotate(image.stream, ids));
  // A stream that does not open with RCRC would have its CRC changed by the new words.
  about(`${file} cannot be annotated: the result`, () => readImage(bytes, part));
  await prepareOutput(options);
  await writeWhole(options.out, bytes);
  show(Object.fromEntries(Object.entries(ids).map(([name, id]) => [name, hex(id)])), options.json, fields);
}
