// A checksum for each logic frame, by which images are compared without keeping their words.

import type { Image } from '../image.js';
import { updateCrc } from '../packets/crc.js';
import { BlockType } from '../parts/frame-address.js';
import { mayHideLutRam } from './lut-ram.js';

/** By slot. A frame of zeros gives 0. */
export type Fingerprint = ReadonlyMap<number, number>;

export function fingerprintOf({ frames, stream, partial }: Image): Fingerprint {
  const { geometry } = frames;
  // An UltraScale partial ends by setting lock bits in the frames of LUT memory and BRAM, so those may differ.
  const locks = partial && stream.lockSections.size > 0;
  const fingerprint = new Map<number, number>();
  for (const slot of frames.slotsOf(BlockType.LOGIC)) {
    if (locks && (mayHideLutRam(geometry, slot) || geometry.columnAt(slot)!.kind === 'BRAM')) continue;
    const frame = frames.at(slot)!;
    fingerprint.set(slot, updateCrc(0, 0, frame, 0, frame.length));
  }
  return fingerprint;
}

/** Whether a full image has nothing at all where a partial lands. */
export function isBlankUnder(full: Fingerprint, partial: Fingerprint): boolean {
  return [...partial.keys()].every((slot) => full.get(slot) === 0);
}

/** Whether a full image holds a partial's module, frame for frame. Blank frames would match in any design. */
export function holds(full: Fingerprint, partial: Fingerprint): boolean {
  return [...partial].every(([slot, checksum]) => full.get(slot) === checksum) && !isBlankUnder(full, partial);
}
