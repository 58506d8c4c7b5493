// Sockets of block RAM with .ll files laid out as Vivado's are, for state of any size.

import { type Image, imageOfWords } from '../../src/bitstream/image.js';
import { writePartial } from '../../src/bitstream/packets/writer.js';
import { slotsOf } from '../../src/bitstream/parts/geometry.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { type Block, fromBlocks } from '../../src/bitstream/parts/region.js';
import { hex } from '../../src/text.js';

const geometry = partByName('xc7z020');
export const RAMB18_BITS = 128 * 144;

export function blankImage(block: Block): Image {
  const frames = new Map(slotsOf(fromBlocks(geometry, [block])).map((slot) => [slot, new Uint32Array(101)]));
  return imageOfWords(writePartial(geometry, frames, true), geometry);
}

/** `rams` RAMB18s from the `first`-th place in an image on, and 12 flip-flops for each. `cells` gets their names. */
export function* locationLines(
  { frames }: Image,
  rams: number,
  first: number,
  cells = new Map<string, string>(),
): Generator<string> {
  const [clb] = frames.columns.filter(({ frames: count }) => count === 36);
  const columns = frames.columns.filter(({ blockType }) => blockType === 1);
  for (let ram = 0; ram < rams; ram++) {
    const place = first + ram;
    const [{ address }, tile] = [columns[Math.floor(place / 20)]!, (place % 20) >> 1];
    const [site, base] = [`RAMB18_X0Y${place}`, 320 * tile + (tile < 5 ? 0 : 32) + 176 * (place % 2)];
    cells.set(site, `ram_${ram}`);
    for (let bit = 0; bit < RAMB18_BITS; bit++) {
      const [minor, offset] = [Math.floor(bit / 144), bit % 144];
      yield `Bit ${29340416 + bit} ${hex(address + minor)} ${String(base + offset).padStart(6)} Block=${site} Ram=B:BIT${2 * (144 * minor + ((offset * 37) % 144))}`;
    }
    for (let bit = 0; bit < 12; bit++) {
      yield `Bit 1 ${hex(clb!.address + 31)} ${(12 * place + bit) % 1600} Block=SLICE_X0Y0 Latch=AQ Net=top/rp/r${ram}[${bit}]`;
    }
  }
}
