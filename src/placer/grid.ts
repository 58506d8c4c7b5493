import type { Rect } from './geometry.js';

/** The bits `from` to `to`, not included, that fall in a row's word. */
function maskOf(word: number, from: number, to: number): number {
  const low = Math.max(from - 32 * word, 0);
  const high = Math.min(to - 32 * word, 32);
  return (-1 >>> (32 - high + low)) << low;
}

/** A bit for each cell, set where it is free. Whole words are worked on at once. */
export class Grid {
  private readonly stride: number;
  private readonly bits: Int32Array;

  constructor(
    readonly width: number,
    readonly height: number,
    bits?: Int32Array,
  ) {
    this.stride = Math.ceil(width / 32);
    this.bits = bits ?? new Int32Array(this.stride * height);
    if (!bits) this.mark({ x: 0, y: 0, width, height }, true);
  }

  get words(): number {
    return this.bits.length;
  }

  clone(): Grid {
    return new Grid(this.width, this.height, this.bits.slice());
  }

  /** Cells beyond the edge are not free. */
  at(x: number, y: number): boolean {
    const inside = x >= 0 && y >= 0 && x < this.width && y < this.height;
    return inside && ((this.bits[y * this.stride + (x >> 5)]! >>> x) & 1) === 1;
  }

  mark({ x, y, width, height }: Rect, free: boolean): void {
    const { bits, stride } = this;
    for (let word = x >> 5; word <= (x + width - 1) >> 5; word++) {
      const mask = maskOf(word, x, x + width);
      for (let at = y * stride + word, rows = height; rows > 0; rows--, at += stride)
        bits[at] = free ? bits[at]! | mask : bits[at]! & ~mask;
    }
  }

  isFree({ x, y, width, height }: Rect): boolean {
    const { bits, stride } = this;
    if (x < 0 || y < 0 || x + width > this.width || y + height > this.height) return false;
    for (let word = x >> 5; word <= (x + width - 1) >> 5; word++) {
      const mask = maskOf(word, x, x + width);
      for (let at = y * stride + word, rows = height; rows > 0; rows--, at += stride)
        if ((bits[at]! & mask) !== mask) return false;
    }
    return true;
  }

  /** Every place where a rectangle fits, from the bottom left. With `corners`, only those wedged on both axes. */
  positions(width: number, height: number, corners: boolean, limit = Number.POSITIVE_INFINITY): Rect[] {
    const { stride } = this;
    const found: Rect[] = [];
    const rows = this.height - height + 1;
    if (rows <= 0 || width > this.width) return found;
    const fits = this.erode(width, height);
    for (let y = 0, at = 0; y < rows && found.length < limit; y++) {
      for (let word = 0; word < stride; word++, at++) {
        let bits = fits[at]!;
        if (bits !== 0 && corners) {
          const left = (bits << 1) | (word > 0 ? fits[at - 1]! >>> 31 : 0);
          const right = (bits >>> 1) | (word + 1 < stride ? fits[at + 1]! << 31 : 0);
          bits &= ~(left & right) & ~(y > 0 && y + 1 < rows ? fits[at - stride]! & fits[at + stride]! : 0);
        }
        for (; bits !== 0; bits &= bits - 1)
          found.push({ x: 32 * word + 31 - Math.clz32(bits & -bits), y, width, height });
      }
    }
    return found;
  }

  /** Leaves a bit where the rectangle's lower left cell can go. Each pass doubles the length that is known to be free. */
  private erode(width: number, height: number): Int32Array {
    const { stride } = this;
    if (scratch.length < this.bits.length) scratch = new Int32Array(this.bits.length);
    const fits = scratch;
    fits.set(this.bits);
    let end = this.bits.length;
    for (let known = 1; known < height; ) {
      const step = Math.min(known, height - known);
      const offset = step * stride;
      end -= offset;
      for (let at = 0; at < end; at++) fits[at] = fits[at]! & fits[at + offset]!;
      known += step;
    }
    for (let row = 0; row < end; row += stride) {
      const last = row + stride - 1;
      for (let known = 1, any = 1; known < width && any !== 0; ) {
        const step = Math.min(known, width - known, 31);
        any = 0;
        for (let at = row; at <= last; at++) {
          const word = fits[at]!;
          any |= fits[at] = word & ((word >>> step) | (at < last ? fits[at + 1]! << (32 - step) : 0));
        }
        known += step;
      }
    }
    return fits;
  }
}

let scratch = new Int32Array(0);
