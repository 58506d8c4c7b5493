import type { Layout } from './layout.js';
import { Moves } from './moves.js';

/** Takes a module's state out of its frames. */
export class Extractor {
  private readonly moves = new Moves();

  constructor(
    private readonly layout: Layout,
    frameWords: number,
  ) {
    const starts = new Map(layout.slots.map((slot, at) => [slot, 32 * frameWords * at]));
    layout.places.forEach(({ runs, inverted }, cell) => {
      for (let at = 0, to = layout.shape.starts[cell]!; at < runs.length; to += runs[at + 2]!, at += 3) {
        this.moves.add(starts.get(runs[at]!)! + runs[at + 1]!, to, runs[at + 2]!, inverted);
      }
    });
  }

  /** `frames` holds the layout's slots one after another. Returns a context's payload. */
  extract(frames: Uint32Array): Uint32Array {
    const payload = new Uint32Array(this.layout.shape.words);
    this.moves.apply(frames, payload);
    return payload;
  }
}
