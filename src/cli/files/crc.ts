import { replaceWords } from '../../bitstream/formats/container.js';
import { parseBitstream, requireReadable } from '../../bitstream/image.js';
import { withCrcs } from '../../bitstream/packets/crc-mending.js';
import { readStream } from '../../bitstream/packets/stream.js';
import { readBytes, writeWhole } from '../../board/files.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { plural } from '../../text.js';
import { show, warn } from '../output.js';
import { type OutputOptions, prepareOutput } from './input-output.js';

export async function redoCrcs(file: string, options: OutputOptions): Promise<void> {
  const original = await readBytes(file, LIMITS.bitstream);
  const { before, after, bytes } = about(file, () => {
    const { container, stream } = parseBitstream(original);
    const mended = readStream(stream.encrypted ? stream.words : withCrcs(stream.words));
    // Any damage but a wrong CRC is still there.
    if (container.format !== 'boot-image') requireReadable(mended);
    return { before: stream, after: mended, bytes: replaceWords(original, container, mended.words) };
  });
  await prepareOutput(options);
  await writeWhole(options.out, bytes);
  const result = { out: options.out, added: after.crcChecks - before.crcChecks, redone: before.crcFailures };
  if (result.redone > 0)
    warn(`${file} failed its CRC. If you did not edit it, it is damaged, and so is ${options.out}.`);
  show(
    result,
    options.json,
    () => `Wrote ${result.out}: ${plural(result.added, 'check')} added, ${result.redone} redone.`,
  );
}
