export function percentile(samples: readonly number[], fraction: number): number {
  return samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(samples.length * fraction))]!;
}

export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  const result = work();
  if (result instanceof Promise) await result;
  return performance.now() - start;
}

/** The median milliseconds of each piece of work. They take turns, so that noise falls on all alike. */
export async function medians(rounds: number, works: readonly (() => unknown)[]): Promise<number[]> {
  const samples = works.map((): number[] => []);
  for (let round = -Math.ceil(rounds / 4); round < rounds; round++) {
    for (const [at, work] of works.entries()) {
      const ms = await timed(work);
      if (round >= 0) samples[at]!.push(ms);
    }
  }
  return samples.map((list) => percentile(list, 0.5));
}

export function report(what: string, figure: string, target?: { text: string; met: boolean }): void {
  console.log(
    `  ${what.padEnd(44)} ${figure}${target ? `  [target ${target.text}: ${target.met ? 'met' : 'MISSED'}]` : ''}`,
  );
}
