import { readFileSync } from 'node:fs';
import { uptime } from 'node:os';

/** The only source of time for a node and its fleet, so that both can run in virtual time. */
export interface Clock {
  /** Names the boot of the system from which `now` counts. */
  readonly boot: string;
  /** The system's uptime in milliseconds. It goes on across a restart of the daemon, and is never set. */
  now(): number;
  /** Milliseconds since 1970. A board with no real-time clock may have it wrong. */
  date(): number;
  /** Returns a function that cancels the timer. A timer does not keep the process alive. */
  after(ms: number, act: () => void): () => void;
  /** With 0, it only lets other work have a turn. */
  sleep(ms: number): Promise<void>;
}

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

function bootId(): string {
  try {
    return readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  } catch {
    return `process ${process.pid}`;
  }
}

export function systemClock(): Clock {
  // The uptime itself moves in steps of 10 ms.
  const origin = uptime() * 1000 - performance.now();
  return {
    boot: bootId(),
    now: () => origin + performance.now(),
    date: () => Date.now(),
    after(ms: number, act: () => void): () => void {
      let timer: NodeJS.Timeout;
      const wait = (left: number): void => {
        const next = left > LONGEST_TIMER_MS ? (): void => wait(left - LONGEST_TIMER_MS) : act;
        timer = setTimeout(next, Math.min(left, LONGEST_TIMER_MS)).unref();
      };
      wait(ms);
      return () => clearTimeout(timer);
    },
    sleep: (ms) => new Promise((resolve) => (ms > 0 ? setTimeout(resolve, ms) : setImmediate(resolve))),
  };
}
