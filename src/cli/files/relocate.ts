import { format, parse } from 'node:path';
import { writeLike } from '../../bitstream/formats/container.js';
import { partByName } from '../../bitstream/parts/parts.js';
import { describeRegion, regionOf } from '../../bitstream/parts/region.js';
import { mapColumns, relocate, type Shift } from '../../bitstream/relocation.js';
import { checkPartial } from '../../bitstream/rules.js';
import { writeWhole } from '../../board/files.js';
import { moveLocations } from '../../board/layouts.js';
import { about, ReconfdError } from '../../errors.js';
import { show } from '../output.js';
import { givenGeometry, type OutputOptions, prepareOutput, readCheckedImage } from './input-output.js';

interface RelocateOptions extends Shift, OutputOptions {
  part?: string;
  geometry?: string;
  alike?: boolean;
  locations?: string;
}

export async function relocateFile(file: string, options: RelocateOptions): Promise<void> {
  if (!options.alike)
    throw new ReconfdError(
      'bad-request',
      'Equal shape is not enough: the static routing and the partition pins must be the same in both places, or the moved module can damage the FPGA. If you built them so, say it with --alike.',
    );
  const { out } = options;
  const part = (await givenGeometry(options)) ?? (options.part ? partByName(options.part) : undefined);
  const image = await readCheckedImage(file, part, checkPartial);
  const moved = about(file, () => relocate(image, options));
  const region = regionOf(image.frames);
  const outputs = new Map<string, string | Uint8Array>([[out, writeLike(image.container, moved.stream.words)]]);
  let locations: string | undefined;
  if (options.locations) {
    locations = format({ ...parse(out), base: undefined, ext: '.ll' });
    const columns = mapColumns(image.frames.geometry, region, options);
    outputs.set(locations, await moveLocations(options.locations, image.frames, columns));
  }
  for (const path of outputs.keys()) await prepareOutput({ ...options, out: path });
  for (const [path, content] of outputs) await writeWhole(path, content);
  const from = describeRegion(region);
  const to = describeRegion(regionOf(moved.frames));
  show({ out, locations, from, to }, options.json, () => `Wrote ${out}, moved from ${from} to ${to}.`);
}
