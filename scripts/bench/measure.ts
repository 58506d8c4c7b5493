import { readdirSync, readFileSync } from 'node:fs';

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

/** A process's resident memory, or its peak so far. */
export function memoryMiB(pid: number | undefined, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;
}

/** The time that a process's threads have run. The scheduler counts it in nanoseconds, where `stat` has ticks of 10 ms. */
function cpuMs(pid: number): number {
  const threads = readdirSync(`/proc/${pid}/task`).map((id) =>
    readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8'),
  );
  return threads.reduce((sum, line) => sum + Number.parseInt(line, 10), 0) / 1e6;
}

export interface Cost {
  readonly cpu: number;
  readonly wall: number;
}

/** In milliseconds. The CPU time is that of the process `pid`, which does the work. */
export async function costOf(pid: number, work: () => unknown): Promise<Cost> {
  const before = cpuMs(pid);
  const wall = await timed(work);
  return { cpu: cpuMs(pid) - before, wall };
}

export function report(what: string, figure: string, target?: { text: string; met: boolean }): void {
  console.log(
    `  ${what.padEnd(44)} ${figure}${target ? `  [target ${target.text}: ${target.met ? 'met' : 'MISSED'}]` : ''}`,
  );
}
