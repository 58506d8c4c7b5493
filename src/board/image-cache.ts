import { LRUCache } from 'lru-cache';
import { type Image, readImage, withCrcChecks } from '../bitstream/image.js';
import type { Geometry } from '../bitstream/parts/geometry.js';
import { about } from '../errors.js';
import { LIMITS } from '../limits.js';
import { readBytes, stampOf } from './files.js';

export interface CacheCounts {
  readonly images: number;
  readonly bytes: number;
  readonly hits: number;
  /** How many times a file has been read and parsed. */
  readonly parses: number;
}

/** Roughly what the tables beside an image's words take, for each frame and each run. */
const BYTES_PER_FRAME = 16;
const BYTES_PER_RUN = 56;

/** Parsed images within a memory budget. Every use looks at the file again, so a changed one is never served stale. */
export class ImageCache {
  private readonly entries: LRUCache<string, { readonly stamp: string; readonly image: Image }>;
  private hits = 0;
  private parses = 0;

  constructor(
    private readonly geometry: Geometry,
    budgetBytes: number,
  ) {
    this.entries = new LRUCache({
      maxSize: Math.max(1, Math.floor(budgetBytes)),
      sizeCalculation: ({ image: { stream, frames } }) =>
        stream.words.buffer.byteLength + frames.slots.length * BYTES_PER_FRAME + stream.runs.length * BYTES_PER_RUN,
    });
  }

  get counts(): CacheCounts {
    return { images: this.entries.size, bytes: this.entries.calculatedSize, hits: this.hits, parses: this.parses };
  }

  /** `name` is what errors call the file. With `addCrcs`, an image that lacks CRC checks is given them. */
  async get(path: string, name: string, addCrcs = false): Promise<Image> {
    const stamp = await stampOf(path, LIMITS.bitstream, name);
    const key = `${addCrcs} ${path}`;
    const cached = this.entries.get(key);
    if (cached?.stamp === stamp) {
      this.hits++;
      return cached.image;
    }
    this.entries.delete(key);
    const image = await this.read(path, name, addCrcs);
    this.entries.set(key, { stamp, image });
    return image;
  }

  /** Reads an image that is not worth keeping. */
  async read(path: string, name: string, addCrcs = false): Promise<Image> {
    const bytes = await readBytes(path, LIMITS.bitstream, name);
    this.parses++;
    const image = about(name, () => readImage(bytes, this.geometry));
    return addCrcs ? withCrcChecks(image) : image;
  }
}
