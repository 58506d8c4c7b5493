import { Mutex } from '../../device/mutex.js';

/** Runs one socket's operations one after another, and wakes whoever waits for the socket to change. */
export class Turns {
  private readonly mutex = new Mutex();
  private readonly waiters: (() => void)[] = [];
  private unfinished = 0;

  /** Whether an operation is running or waiting. */
  get busy(): boolean {
    return this.unfinished > 0;
  }

  /** `ended` is called when `work` no longer counts as running, and before the next operation begins. */
  run<T>(work: () => Promise<T>, ended: () => void): Promise<T> {
    this.unfinished++;
    return this.mutex.run(async () => {
      try {
        return await work();
      } finally {
        this.unfinished--;
        ended();
      }
    });
  }

  /** Waits for `work`, or until the socket has changed so that `stalled` is true. */
  async waitFor(work: Promise<unknown>, stalled: () => boolean): Promise<void> {
    let done = false;
    const finished = work.finally(() => {
      done = true;
      this.wake();
    });
    finished.catch(() => undefined);
    while (!done) {
      if (stalled()) return;
      await this.nextChange();
    }
    await finished;
  }

  wake(): void {
    for (const waiter of this.waiters.splice(0)) waiter();
  }

  nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }
}
