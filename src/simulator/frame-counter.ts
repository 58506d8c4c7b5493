import type { Column, Geometry } from '../bitstream/parts/geometry.js';

/** The frame address register's counter: minor, then column, then two pad frames, then the next row. */
export class FrameCounter {
  minor = 0;
  private at = -1;
  private pads = 0;

  constructor(private readonly geometry: Geometry) {}

  /** Undefined over a pad frame or outside the fabric. */
  get column(): Column | undefined {
    return this.pads > 0 ? undefined : this.geometry.columns[this.at];
  }

  seek(address: number): void {
    this.minor = address % 2 ** this.geometry.family.far.column;
    this.at = this.geometry.columns.findIndex((c) => c.address === address - this.minor && this.minor < c.frames);
    this.pads = 0;
  }

  advance(): void {
    const { column } = this;
    if (this.pads > 0) this.pads--;
    if (!column || ++this.minor < column.frames) return;
    this.minor = 0;
    if (this.geometry.columns[++this.at]?.index === 0) this.pads = 2;
  }
}
