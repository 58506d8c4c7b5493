// Puts saved state into an image: the same one (context restore) or another socket's (relocation).

import { withEcc } from '../bitstream/frames/ecc.js';
import type { Image } from '../bitstream/image.js';
import { mendCrcs } from '../bitstream/packets/crc-mending.js';
import { BlockType } from '../bitstream/parts/frame-address.js';
import { ReconfdError } from '../errors.js';
import type { Layout } from './layout.js';
import { matchShapes } from './match.js';
import { Moves } from './moves.js';
import type { Shape } from './shape.js';

function inverse(order: Uint32Array): Uint32Array {
  const positions = new Uint32Array(order.length);
  order.forEach((address, position) => {
    positions[address] = position;
  });
  return positions;
}

/** The map from one shape's payload into one image. Building it is linear in the state, and is done once. */
export class Merger {
  private readonly moves = new Moves();
  private readonly logicOffsets: number[];
  private readonly firstChanged: number;

  /** `template` must not be compressed, since frames that share their data cannot be changed apart. */
  constructor(
    from: Shape,
    to: Layout,
    private readonly template: Image,
  ) {
    const { sources, obstacle } = matchShapes(from, to.shape);
    if (obstacle) throw new ReconfdError('state-mismatch', obstacle);
    const { frames } = template;
    const offsets = new Map<number, number>();
    const bitOf = (slot: number, bit: number): number => {
      if (!offsets.has(slot)) offsets.set(slot, frames.offsetOf(slot)!);
      return 32 * offsets.get(slot)! + bit;
    };
    const inverses = new Map<Uint32Array, Uint32Array>();
    to.places.forEach(({ runs, copies = [], inverted }, cell) => {
      const source = sources[cell]!;
      if (source < 0) return;
      const [start, theirs, ours] = [from.starts[source]!, from.cells[source]!.order, to.shape.cells[cell]!.order];
      const reordered =
        ours && theirs && Buffer.compare(new Uint8Array(ours.buffer), new Uint8Array(theirs.buffer)) !== 0;
      if (reordered && !inverses.has(theirs)) inverses.set(theirs, inverse(theirs));
      for (let at = 0, position = 0; at < runs.length; position += runs[at + 2]!, at += 3) {
        const [first, length] = [bitOf(runs[at]!, runs[at + 1]!), runs[at + 2]!];
        if (!reordered) this.moves.add(start + position, first, length, inverted);
        else
          for (let bit = 0; bit < length; bit++)
            this.moves.add(start + inverses.get(theirs)![ours[position + bit]!]!, first + bit, 1, inverted);
      }
      for (let at = 0; at < copies.length; at += 2)
        this.moves.add(start, bitOf(copies[at]!, copies[at + 1]!), 1, inverted);
    });
    this.logicOffsets = [...offsets].flatMap(([slot, offset]) =>
      frames.geometry.columnAt(slot)!.blockType === BlockType.LOGIC ? [offset] : [],
    );
    this.firstChanged = [...offsets.values()].reduce(
      (lowest, offset) => Math.min(lowest, offset),
      Number.POSITIVE_INFINITY,
    );
  }

  /** The template's words with the state in them, and ECC and CRC to match. */
  merge(payload: Uint32Array): Uint32Array {
    const { family } = this.template.frames.geometry;
    const original = this.template.stream.words;
    const words = original.slice();
    this.moves.apply(payload, words);
    for (const offset of this.logicOffsets) {
      const frame = words.subarray(offset, offset + family.frameWords);
      if (frame.some((word, at) => word !== original[offset + at])) frame.set(withEcc(family, frame));
    }
    mendCrcs(words, this.firstChanged);
    return words;
  }
}
