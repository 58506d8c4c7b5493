// Chooses the PLL and the two divisors for a rate.

const MAX_DIVISOR = 63;

/** Covers a reference clock that is 33.33 MHz in one file and 33.333333 in another, and a rate given to four digits. */
const ROUNDING = 5e-4;

export interface Source {
  readonly source: number;
  readonly mhz: number;
}

export interface Division extends Source {
  readonly divisor0: number;
  readonly divisor1: number;
}

export function sameRate(a: number, b: number): boolean {
  return Math.abs(a - b) <= ROUNDING * b;
}

function divide({ source, mhz: input }: Source, wanted: number): Division | undefined {
  let best: Division | undefined;
  for (let divisor1 = 1; divisor1 <= MAX_DIVISOR; divisor1++) {
    const divisor0 = Math.ceil(input / divisor1 / (wanted * (1 + ROUNDING)));
    if (divisor0 < 1 || divisor0 > MAX_DIVISOR) continue;
    const mhz = input / (divisor0 * divisor1);
    if (!best || mhz > best.mhz) best = { source, divisor0, divisor1, mhz };
  }
  return best;
}

/** The fastest rate that is not above `wanted`, since the design's timing holds for no more. Earlier sources win a tie. */
export function chooseDivision(sources: readonly Source[], wanted: number): Division | undefined {
  let best: Division | undefined;
  for (const source of sources) {
    const division = divide(source, wanted);
    if (division && (!best || (division.mhz > best.mhz && !sameRate(division.mhz, best.mhz)))) best = division;
  }
  return best;
}
