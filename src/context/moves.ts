// A list of bit-field copies between two word arrays. It is built once, so that each use costs a word at a time.

const INVERT = 64;

export class Moves {
  private list = new Uint32Array(48);
  private length = 0;

  /** Copies `bits` bits. Fields that follow one another on both sides are joined. */
  add(from: number, to: number, bits: number, invert: boolean): void {
    const flag = invert ? INVERT : 0;
    for (let done = 0; done < bits; ) {
      const [source, destination] = [from + done, to + done];
      const width = Math.min(bits - done, 32 - (source % 32), 32 - (destination % 32));
      const last = this.length - 3;
      const lastWidth = last < 0 ? -1 : this.list[last + 2]! - flag;
      const joins =
        lastWidth > 0 &&
        lastWidth < 32 &&
        source % 32 > 0 &&
        destination % 32 > 0 &&
        this.list[last]! + lastWidth === source &&
        this.list[last + 1]! + lastWidth === destination;
      if (joins) this.list[last + 2]! += width;
      else this.append(source, destination, width + flag);
      done += width;
    }
  }

  /** For each field, g = (cap & ms, shifted) | (ini & ~md), as in Morales-Villanueva's merge and relocation. */
  apply(source: Uint32Array, destination: Uint32Array): void {
    const { list, length } = this;
    for (let at = 0; at < length; at += 3) {
      const from = list[at]!;
      const to = list[at + 1]!;
      const shape = list[at + 2]!;
      const mask = (-1 >>> (32 - (shape & 63))) << to;
      const field = ((source[from >>> 5]! >>> from) << to) ^ -(shape >>> 6);
      destination[to >>> 5] = (destination[to >>> 5]! & ~mask) | (field & mask);
    }
  }

  private append(source: number, destination: number, shape: number): void {
    if (this.length === this.list.length) {
      const grown = new Uint32Array(2 * this.length);
      grown.set(this.list);
      this.list = grown;
    }
    this.list[this.length++] = source;
    this.list[this.length++] = destination;
    this.list[this.length++] = shape;
  }
}
