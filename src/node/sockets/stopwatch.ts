import type { Clock } from '../clock.js';

/** Milliseconds for each phase, and in all. */
export interface Timing {
  readonly phasesMs: Record<string, number>;
  readonly totalMs: number;
}

/** Adds up the time spent in each phase of an operation. */
export class Stopwatch {
  private readonly spent = new Map<string, number>();
  private since: number;

  constructor(
    private readonly clock: Clock,
    private phase: string,
  ) {
    this.since = clock.now();
  }

  enter(phase: string): void {
    const now = this.clock.now();
    this.spent.set(this.phase, (this.spent.get(this.phase) ?? 0) + now - this.since);
    this.phase = phase;
    this.since = now;
  }

  read(): Timing {
    this.enter(this.phase);
    const round = (ms: number): number => Math.round(ms * 1000) / 1000;
    const phases = [...this.spent];
    return {
      phasesMs: Object.fromEntries(phases.map(([phase, ms]) => [phase, round(ms)])),
      totalMs: round(phases.reduce((sum, [, ms]) => sum + ms, 0)),
    };
  }
}
