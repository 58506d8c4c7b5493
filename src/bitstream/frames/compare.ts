import type { Frames } from './frames.js';
import { lutRamBits, mayHideLutRam } from './lut-ram.js';

export interface Difference {
  readonly address: number;
  readonly bits: number;
}

export function bitCount(word: number): number {
  let count = 0;
  for (let rest = word; rest !== 0; rest &= rest - 1) count++;
  return count;
}

/** Fills in the LUT memory that a masked readback hides, from the image that was loaded. Changes `read`. */
export function unmask(read: Frames, image: Frames): void {
  for (const slot of read.slots) {
    const [frame, original] = [read.at(slot)!, image.at(slot)];
    lutRamBits(image, slot)?.forEach((mask, word) => {
      frame[word] = (frame[word]! & ~mask) | (original![word]! & mask);
    });
  }
}

/** Where frames that have been through `unmask` differ from an image. `ignored` gives further bits to pass over. */
export function differences(
  read: Frames,
  image: Frames,
  ignored?: (slot: number) => Uint32Array | undefined,
): Difference[] {
  const found: Difference[] = [];
  for (const slot of read.slots) {
    const [frame, original] = [read.at(slot)!, image.at(slot)];
    if (!original || mayHideLutRam(image.geometry, slot)) continue;
    const skip = ignored?.(slot);
    let bits = 0;
    for (let word = 0; word < frame.length; word++)
      bits += bitCount((frame[word]! ^ original[word]!) & ~(skip?.[word] ?? 0));
    if (bits > 0) found.push({ address: image.geometry.addressAt(slot), bits });
  }
  return found;
}
