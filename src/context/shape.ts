// A module's state as a list of named cells, apart from where any image keeps them.
import { createHash } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import * as z from 'zod';
import { bytesToWords, wordsToBytes } from '../bitstream/formats/container.js';
import { LIMITS } from '../limits.js';

export interface Cell {
  readonly name: string;
  readonly kind: 'flip-flop' | 'ram' | 'frames';
  readonly bits: number;
  /** The name may be that of a combinational net beside an unused flip-flop, so the other image need not have it. */
  readonly doubtful: boolean;
  /** For a RAM, the address of each bit in the order that the bits are kept. Alike RAMs share one array. */
  readonly order?: Uint32Array;
}

const encodedShape = z.object({
  pinned: z.string().optional(),
  orders: z.array(z.int().min(1)),
  cells: z.array(
    z.tuple([z.string(), z.enum(['flip-flop', 'ram', 'frames']), z.int().min(1), z.boolean(), z.int().min(-1)]),
  ),
});

export class Shape {
  /** Where each cell's bits begin in a context's payload. */
  readonly starts: readonly number[];
  readonly words: number;
  private encoded: Buffer | undefined;
  private hash: string | undefined;

  /** State that is known only by its place is `pinned` to the one image that has this hash. */
  constructor(
    readonly cells: readonly Cell[],
    readonly pinned?: string,
  ) {
    let next = 0;
    this.starts = cells.map(({ bits }) => {
      const start = bits > 1 ? Math.ceil(next / 32) * 32 : next;
      next = start + bits;
      return start;
    });
    this.words = Math.ceil(next / 32);
  }

  /** Throws if the bytes are no shape. */
  static decode(bytes: Buffer): Shape {
    const plain = inflateRawSync(bytes, { maxOutputLength: LIMITS.context.bytes });
    let at = 4 + plain.readUInt32BE();
    const { pinned, orders: lengths, cells } = encodedShape.parse(JSON.parse(plain.toString('utf8', 4, at)));
    const orders = lengths.map((length) => {
      const order = bytesToWords(plain.subarray(at, at + 4 * length), 'file');
      at += 4 * length;
      if (order.length !== length || order.toSorted().some((address, index) => address !== index))
        throw new Error('bad order');
      return order;
    });
    const shape = new Shape(
      cells.map(([name, kind, bits, doubtful, order]) => {
        if (order >= 0 && orders[order]?.length !== bits) throw new Error('bad cell');
        return { name, kind, bits, doubtful, order: orders[order] };
      }),
      pinned,
    );
    shape.encoded = Buffer.from(bytes);
    return shape;
  }

  get bytes(): Buffer {
    if (this.encoded) return this.encoded;
    const orders = new Map(
      [...new Set(this.cells.flatMap(({ order }) => (order ? [order] : [])))].map((order, at) => [order, at]),
    );
    const cells = this.cells.map(({ name, kind, bits, doubtful, order }) => [
      name,
      kind,
      bits,
      doubtful,
      order ? orders.get(order) : -1,
    ]);
    const text = Buffer.from(
      JSON.stringify({ pinned: this.pinned, orders: [...orders.keys()].map(({ length }) => length), cells }),
    );
    const pieces = [Uint32Array.of(text.length), ...orders.keys()].map((words) => wordsToBytes(words, 'file'));
    this.encoded = deflateRawSync(Buffer.concat(pieces.toSpliced(1, 0, text)));
    return this.encoded;
  }

  /** Equal for shapes that are stored alike. */
  get id(): string {
    this.hash ??= createHash('sha256').update(this.bytes).digest('hex');
    return this.hash;
  }
}

export function bitAt(words: Uint32Array, index: number): number {
  return (words[index >>> 5]! >>> (index & 31)) & 1;
}
