import { setImmediate, setTimeout } from 'node:timers/promises';
import { ReconfdError } from '../errors.js';

const POLL_LIMIT_MS = 1000;
const SLICE_MS = 1;
const SPIN_MS = 5;

/** Lets a loop of register accesses give the event loop a turn about once a millisecond. */
export class TimeSlice {
  private since = performance.now();

  get spent(): boolean {
    return performance.now() - this.since >= SLICE_MS;
  }

  async yield(): Promise<void> {
    await setImmediate();
    this.since = performance.now();
  }
}

/** Whether `done` came true within the limit. It is always asked once more after the limit has passed. */
export async function settles(done: () => boolean | Promise<boolean>, limitMs = POLL_LIMIT_MS): Promise<boolean> {
  const start = performance.now();
  for (;;) {
    const waited = performance.now() - start;
    if (await done()) return true;
    if (waited > limitMs) return false;
    await (waited < SPIN_MS ? setImmediate() : setTimeout(1));
  }
}

export async function pollUntil(done: () => boolean | Promise<boolean>, failure: string): Promise<void> {
  if (!(await settles(done))) throw new ReconfdError('timeout', `${failure} within ${POLL_LIMIT_MS / 1000} s.`);
}
