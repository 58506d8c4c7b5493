// What every part of a schedule shares: virtual time, seeded chance, and the faults and counts so far.

/** Node settles all promises, and reports rejections, between two immediates. Many are queued to save system calls. */
const STEPS_A_TURN = 200;
const MOST_STEPS = 500_000;

export class World {
  now = 0;
  /** When the storm ended. Nothing fails by chance after that. */
  calmSince = Number.POSITIVE_INFINITY;
  readonly faults = [];
  readonly counts = {};
  /** The latest first. */
  private readonly events = [];

  /** `trace` takes a line for each thing that happens. */
  constructor(
    private state,
    private readonly trace,
  ) {}

  get stormy() {
    return this.now < this.calmSince;
  }

  /** SplitMix32. */
  random(below) {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % below;
  }

  oneIn(times) {
    return this.random(times) === 0;
  }

  /** For what goes wrong only during the storm. */
  mishap(times) {
    return this.stormy && this.oneIn(times);
  }

  pick(list) {
    return list[this.random(list.length)];
  }

  tell(...words) {
    if (!this.trace) return;
    const texts = words.map((word) => (typeof word === 'object' ? JSON.stringify(word) : word));
    this.trace(`${Math.round(this.now)} ${texts.join(' ')}`);
  }

  count(what, ...details) {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
    this.tell(what, ...details);
  }

  fail(fault) {
    this.faults.push(fault);
    this.tell('FAULT', fault);
  }

  /** Returns a function that cancels it. */
  after(ms, act) {
    const event = { at: this.now + Math.max(0, ms), act };
    const { events } = this;
    let place = events.length;
    for (; place > 0 && events[place - 1].at <= event.at; place--) events[place] = events[place - 1];
    events[place] = event;
    return () => {
      event.act = undefined;
    };
  }

  sleep(ms) {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Plays one event a step, and calls `check` after each, until `script` has ended or there is a fault. */
  play(script, check) {
    let [steps, ended] = [0, false];
    const crashed = (error) => this.fail(`unhandled: ${error?.stack ?? error}`);
    process.on('unhandledRejection', crashed).on('uncaughtException', crashed);
    this.after(0, async () => {
      await script();
      ended = true;
    });
    return new Promise((resolve) => {
      const isOver = () => ended || this.faults.length > 0;
      const step = () => {
        if (this.faults.length === 0) check();
        if (isOver()) return;
        if (++steps > MOST_STEPS) this.fail('the fleet never comes to rest');
        this.next()();
      };
      const turn = () => {
        if (isOver()) return resolve(steps);
        for (let queued = 0; queued < STEPS_A_TURN; queued++) setImmediate(step);
        setImmediate(turn);
      };
      turn();
    }).finally(() => process.off('unhandledRejection', crashed).off('uncaughtException', crashed));
  }

  private next() {
    for (;;) {
      const { at, act } = this.events.pop();
      if (!act) continue;
      this.now = at;
      return act;
    }
  }
}
