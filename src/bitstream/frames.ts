import { createHash } from 'node:crypto';
import { ReconfdError } from '../errors.js';
import { hex } from '../text.js';
import { wordsToBytes } from './container.js';
import { BlockType } from './frame-address.js';
import type { Column, Geometry } from './geometry.js';
import type { Stream } from './stream.js';

/** Some frames of a part, as views of the words that carried them. */
export class Frames {
  /** The columns that hold at least one of the frames, by rising address. */
  readonly columns: readonly Column[];

  /** `slots` must rise. `offsets` says where in `words` each slot's frame is. */
  constructor(
    readonly geometry: Geometry,
    private readonly words: Uint32Array,
    readonly slots: readonly number[],
    private readonly offsets: readonly number[],
  ) {
    const columns: Column[] = [];
    let last: Column | undefined;
    for (const slot of slots) {
      const column = geometry.columnAt(slot)!;
      if (column !== last) columns.push(column);
      last = column;
    }
    this.columns = columns;
  }

  at(slot: number): Uint32Array | undefined {
    let [low, high] = [0, this.slots.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.slots[middle]! < slot) low = middle + 1;
      else high = middle;
    }
    if (this.slots[low] !== slot) return undefined;
    const offset = this.offsets[low]!;
    return this.words.subarray(offset, offset + this.geometry.family.frameWords);
  }

  slotsOf(blockType: number): number[] {
    return this.slots.filter((slot) => this.geometry.columnAt(slot)!.blockType === blockType);
  }

  logicSha256(): string {
    return hashWords(this.slotsOf(BlockType.LOGIC).map((slot) => this.at(slot)!));
  }
}

/** SHA-256 over big-endian words. */
export function hashWords(pieces: Iterable<Uint32Array>): string {
  const hash = createHash('sha256');
  for (const piece of pieces) hash.update(wordsToBytes(piece, 'file'));
  return hash.digest('hex');
}

/** The final contents of every frame that a stream writes. The last write to a frame counts. */
export function framesOf({ words, runs }: Stream, geometry: Geometry): Frames {
  const { frameWords } = geometry.family;
  const starts = runs.map(({ address, skip, count }) => {
    const slot = geometry.slotOf(address);
    if (slot !== undefined && slot + skip + count <= geometry.slotCount) return slot + skip;
    const where = slot === undefined ? 'at' : 'past the last frame, from';
    throw new ReconfdError(
      'bad-bitstream',
      `writes frames ${where} ${hex(address)}, which ${geometry.part} does not have.`,
    );
  });
  // Offset 0 is never frame data, so it can stand for "not written".
  const written = new Int32Array(geometry.slotCount);
  runs.forEach(({ count, offset }, run) => {
    for (let frame = 0; frame < count; frame++) written[starts[run]! + frame] = offset + frame * frameWords;
  });
  const slots: number[] = [];
  const offsets: number[] = [];
  for (let slot = 0; slot < written.length; slot++) {
    if (written[slot] === 0 || !geometry.columnAt(slot)) continue;
    slots.push(slot);
    offsets.push(written[slot]!);
  }
  return new Frames(geometry, words, slots, offsets);
}

/** A full image is one that writes every logic frame. */
export function isFull(frames: Frames): boolean {
  const total = frames.geometry.columnsOf(BlockType.LOGIC).reduce((sum, column) => sum + column.frames, 0);
  const last = frames.slots[total - 1];
  return last !== undefined && frames.geometry.columnAt(last)!.blockType === BlockType.LOGIC;
}
