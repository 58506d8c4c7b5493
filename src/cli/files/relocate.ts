import { format, parse } from 'node:path';
import { writeLike } from '../../bitstream/formats/container.js';
import type { Frames } from '../../bitstream/frames/frames.js';
import { readImage } from '../../bitstream/image.js';
import { partByName } from '../../bitstream/parts/parts.js';
import { describeRegion, regionOf } from '../../bitstream/parts/region.js';
import { type ColumnMap, mapColumns, movedSlot, relocate, type Shift } from '../../bitstream/relocation.js';
import { checkPartial } from '../../bitstream/rules.js';
import { readGeometry } from '../../board/board.js';
import { readBytes, writeWhole } from '../../board/files.js';
import { forEachLine } from '../../board/layouts.js';
import { about, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { hex } from '../../text.js';
import { show } from '../output.js';
import { prepareOutput } from './commands.js';

interface RelocateOptions extends Shift {
  part?: string;
  geometry?: string;
  alike?: boolean;
  out: string;
  locations?: string;
  force?: boolean;
  json?: boolean;
}

/** The lines of an .ll file that are in the image's frames, at their new addresses. Sites keep their old names. */
async function moveLocations(file: string, frames: Frames, map: ColumnMap): Promise<string> {
  const { geometry } = frames;
  const [head, bits]: [string[], string[]] = [[], []];
  await forEachLine(file, file, (line) => {
    const [, offset, address = '', rest] = /^\s*Bit\s+(\d+)\s+(0x[\da-f]+)(\s.*)$/i.exec(line) ?? [];
    const slot = rest === undefined ? undefined : geometry.slotOf(Number(address));
    if (rest === undefined && line.trim() !== '') head.push(line.trim());
    if (slot === undefined || frames.offsetOf(slot) === undefined) return;
    const to = movedSlot(geometry, map, slot);
    bits.push(
      `Bit ${Number(offset) + 32 * geometry.family.frameWords * (to - slot)} ${hex(geometry.addressAt(to))}${rest}`,
    );
  });
  if (bits.length === 0) throw new ReconfdError('bad-file', `${file} lists no bit in the partial's frames.`);
  return `${[...head, ...bits].join('\n')}\n`;
}

export async function relocateFile(file: string, options: RelocateOptions): Promise<void> {
  if (!options.alike)
    throw new ReconfdError(
      'bad-request',
      'Equal shape is not enough: the static routing and the partition pins must be the same in both places, or the moved module can damage the FPGA. If you built them so, say it with --alike.',
    );
  const part =
    options.geometry === undefined ? options.part && partByName(options.part) : await readGeometry(options.geometry);
  const bytes = await readBytes(file, LIMITS.bitstream);
  const [image, moved] = about(file, () => {
    const read = readImage(bytes, part || undefined);
    checkPartial(read);
    return [read, relocate(read, options)] as const;
  });
  const { frames } = image;
  const lines =
    options.locations &&
    (await moveLocations(options.locations, frames, mapColumns(frames.geometry, regionOf(frames), options)));
  const locations = lines ? format({ ...parse(options.out), base: undefined, ext: '.ll' }) : undefined;
  await prepareOutput(options);
  if (locations) await prepareOutput({ ...options, out: locations });
  await writeWhole(options.out, writeLike(image.container, moved.stream.words));
  if (locations) await writeWhole(locations, lines!);
  const [from, to] = [image, moved].map((it) => describeRegion(regionOf(it.frames)));
  show(
    { out: options.out, locations, from, to },
    options.json,
    () => `Wrote ${options.out}, moved from ${from} to ${to}.`,
  );
}
