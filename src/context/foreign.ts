// A context from another node is not trusted. It may set state, and never configuration.
import { flipFlopBits } from '../bitstream/flip-flops.js';
import { BlockType } from '../bitstream/frame-address.js';
import type { Frames } from '../bitstream/frames.js';
import { lutRamBits } from '../bitstream/lut-ram.js';
import type { Context } from './context-file.js';
import type { Plan } from './plan.js';

/** A 7-series BRAM tile has ten words of a frame. The 32 bits in its middle are not contents, and nor is word 50. */
const TILE = [-1, -1, -1, -1, 0x0000ffff, 0xffff0000, -1, -1, -1, -1];
const HALF = [TILE, TILE, TILE, TILE, TILE].flat();
const BRAM_CONTENTS = Uint32Array.from([...HALF, 0, ...HALF]);

function stateBits(frames: Frames, slot: number): Uint32Array | undefined {
  if (frames.geometry.columnAt(slot)!.blockType === BlockType.BRAM) return BRAM_CONTENTS;
  return flipFlopBits(frames.geometry, slot) ?? lutRamBits(frames, slot);
}

/**
 * The same state in the shape of our own image, which alone says where state may go: through its .ll file, or else by
 * its flip-flops, its BRAM contents and the LUTs that it marks as memory. Throws if the state does not fit.
 */
export function adoptContext({ origin, shape, payload }: Context, plan: Plan): Context {
  const { layout, template } = plan;
  const { frames } = template;
  const { frameWords } = frames.geometry.family;
  const merged = plan.mergerFrom(shape).merge(payload);
  const wholeFrames = layout.shape.cells[0]?.kind === 'frames';
  const adopted = new Uint32Array(layout.slots.length * frameWords);
  layout.slots.forEach((slot, at) => {
    const offset = frames.offsetOf(slot)!;
    const [ours, theirs] = [frames.at(slot)!, merged.subarray(offset, offset + frameWords)];
    const bits = wholeFrames ? stateBits(frames, slot) : undefined;
    const blended = bits && ours.map((word, index) => (word & ~bits[index]!) | (theirs[index]! & bits[index]!));
    adopted.set(blended ?? (wholeFrames ? ours : theirs), at * frameWords);
  });
  return { origin, shape: layout.shape, payload: plan.extract(adopted) };
}
