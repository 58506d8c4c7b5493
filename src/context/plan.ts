import type { Image } from '../bitstream/image.js';
import { Extractor } from './extract.js';
import type { Layout } from './layout.js';
import { Merger } from './merge.js';
import type { Shape } from './shape.js';
import { templateOf } from './template.js';

const MERGERS_KEPT = 8;

/** All that is worked out once for saving and restoring one image. */
export class Plan {
  readonly template: Image;
  private extractor: Extractor | undefined;
  private readonly mergers = new Map<string, Merger>();

  constructor(
    image: Image,
    readonly layout: Layout,
  ) {
    this.template = templateOf(image);
  }

  extract(frames: Uint32Array): Uint32Array {
    this.extractor ??= new Extractor(this.layout, this.template.frames.geometry.family.frameWords);
    return this.extractor.extract(frames);
  }

  /** Throws if the state does not match this image's. */
  mergerFrom(shape: Shape): Merger {
    const merger = this.mergers.get(shape.id) ?? new Merger(shape, this.layout, this.template);
    if (this.mergers.size >= MERGERS_KEPT) this.mergers.clear();
    this.mergers.set(shape.id, merger);
    return merger;
  }
}
