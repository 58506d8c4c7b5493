const QUIET_MS = 500;
const EVERY_MS = 100;
const WIDTH = 30;

/** A bar on standard error, if that is a terminal and the work turns out to be long. */
export class Progress {
  private next = performance.now() + QUIET_MS;
  private shown = false;

  constructor(private readonly total: number) {}

  show(done: number, label: string): void {
    if (!process.stderr.isTTY || performance.now() < this.next) return;
    this.next = performance.now() + EVERY_MS;
    this.shown = true;
    const bar = '#'.repeat(Math.floor((WIDTH * done) / this.total)).padEnd(WIDTH, '.');
    process.stderr.write(`\r\x1b[K[${bar}] ${Math.floor((100 * done) / this.total)}% ${label}`);
  }

  clear(): void {
    if (this.shown) process.stderr.write('\r\x1b[K');
  }
}
