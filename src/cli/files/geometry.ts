import { parseBitstream } from '../../bitstream/image.js';
import type { PartSpec } from '../../bitstream/parts/geometry.js';
import { formatGeometry, parseGeometry } from '../../bitstream/parts/geometry-file.js';
import { importAddresses, importDescription, withKinds } from '../../bitstream/parts/geometry-import.js';
import { readBytes, readJson, writeWhole } from '../../board/files.js';
import { about, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { decodeText, plural } from '../../text.js';
import { say } from '../output.js';
import { type OutputOptions, prepareOutput } from './input-output.js';

async function readPartSpec(file: string, part: string): Promise<PartSpec> {
  const bytes = await readBytes(file, LIMITS.bitstream);
  if (decodeText(bytes.subarray(0, 64)).trimStart().startsWith('{')) {
    const json = await readJson(file);
    return about(file, () => importDescription(part, json));
  }
  return about(file, () => {
    const { fault, idcode, labels } = parseBitstream(bytes).stream;
    if (fault) throw new ReconfdError('bad-bitstream', fault);
    if (idcode !== undefined && labels[0] === 0) return importAddresses(part, idcode, labels);
    throw new ReconfdError(
      'bad-file',
      'does not name its frames. Build a full bitstream with BITSTREAM.GENERAL.PERFRAMECRC YES.',
    );
  });
}

export async function importGeometry(
  file: string,
  options: OutputOptions & { part: string; kinds?: string },
): Promise<void> {
  const { kinds } = options;
  let spec = await readPartSpec(file, options.part.toLowerCase());
  if (kinds !== undefined) {
    const json = await readJson(kinds);
    spec = about(kinds, () => withKinds(spec, json));
  }
  const text = formatGeometry(spec);
  const geometry = about(`What ${file} gives`, () => parseGeometry(JSON.parse(text)));
  await prepareOutput(options);
  await writeWhole(options.out, text);
  const rows = plural(spec.rows.length, 'row');
  say(`Wrote ${options.out}: ${geometry.part}, ${rows}. Name it under "geometry" in the board file.`);
}
