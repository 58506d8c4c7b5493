import { annotate, contentId, staticIdOf } from '../../bitstream/formats/annotation.js';
import { writeLike } from '../../bitstream/formats/container.js';
import { readImage } from '../../bitstream/image.js';
import { checkFull, checkPartial } from '../../bitstream/rules.js';
import { writeWhole } from '../../board/files.js';
import { about } from '../../errors.js';
import { hex } from '../../text.js';
import { fields, show } from '../output.js';
import { UsageError } from '../usage-error.js';
import { givenGeometry, type OutputOptions, prepareOutput, readCheckedImage } from './input-output.js';

interface AnnotateOptions extends OutputOptions {
  static?: string;
  staticId?: number;
  partition: number;
  module: number;
  bitstream?: number;
  geometry?: string;
}

export async function annotateFile(file: string, options: AnnotateOptions): Promise<void> {
  if ((options.static ?? options.staticId) === undefined)
    throw new UsageError('Name the static design with --static or --static-id.');
  const part = await givenGeometry(options);
  const image = await readCheckedImage(file, part, (read) =>
    checkPartial(read, read.frames.geometry.family.name === 'ultrascale'),
  );
  const ids = {
    static: options.staticId ?? staticIdOf(await readCheckedImage(options.static!, image.frames.geometry, checkFull)),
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
