import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';

/** The same seed gives the same draws, on any machine. */
export class Random {
  private readonly generator: ReturnType<typeof mersenne>;

  constructor(seed: number) {
    this.generator = mersenne(seed);
  }

  /** Both ends included. */
  integer(least: number, most: number): number {
    return uniformInt(this.generator, least, most);
  }

  /** From 0 up to 1. */
  share(): number {
    return this.integer(0, 2 ** 30 - 1) / 2 ** 30;
  }

  weighted<T>(items: readonly T[], weightOf: (item: T) => number): T {
    const weights = items.map(weightOf);
    let left = this.share() * weights.reduce((sum, weight) => sum + weight, 0);
    return (
      items.find((_, at) => {
        left -= weights[at]!;
        return left < 0;
      }) ?? items.at(-1)!
    );
  }
}
