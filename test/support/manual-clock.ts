import { setImmediate } from 'node:timers/promises';

/** A node's Clock whose timers fire only when a test moves it on. A sleep takes its time at once. */
export class ManualClock {
  timers = new Set();

  constructor({ boot = 'boot', uptimeMs = 1000, dateMs = 1.8e12 } = {}) {
    Object.assign(this, { boot, uptimeMs, bootDateMs: dateMs - uptimeMs });
  }

  now() {
    return this.uptimeMs;
  }

  date() {
    return this.bootDateMs + this.uptimeMs;
  }

  after(ms, act) {
    const timer = { at: this.uptimeMs + ms, act };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  sleep(ms) {
    this.uptimeMs += ms;
    return setImmediate();
  }

  /** Fires the timers that fall due, in order, and returns how many did. Work that one begins may still be under way. */
  async advance(ms) {
    const end = this.uptimeMs + ms;
    for (let fired = 0; ; fired++) {
      await setImmediate();
      const [timer] = [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      this.uptimeMs = Math.max(this.uptimeMs, timer?.at ?? end);
      if (!timer) return fired;
      this.timers.delete(timer);
      timer.act();
    }
  }
}
