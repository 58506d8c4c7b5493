// The daemon's log. Losing lines is better than stopping, and than keeping them in memory until there is room.
import { writeSync } from 'node:fs';
import { type DestinationStream, type Logger, levels, pino } from 'pino';
import { errnoOf, messageOf } from '../../errors.js';

const STDERR = 2;
const RETRY_MS = 10;

class LossyLog implements DestinationStream {
  private lost = 0;
  private cause = '';
  private midLine = false;

  write(line: string): void {
    try {
      if (this.lost > 0) this.reportLoss();
      this.writeLine(line);
    } catch (error) {
      this.lost++;
      this.cause = messageOf(error);
    }
  }

  private reportLoss(): void {
    if (this.midLine) this.writeLine('\n');
    const msg = `${this.lost} lines of this log were lost (${this.cause}).`;
    this.writeLine(`${JSON.stringify({ level: levels.values.warn, time: Date.now(), msg })}\n`);
    this.lost = 0;
  }

  private writeLine(line: string): void {
    let rest = Buffer.from(line);
    while (rest.length > 0) {
      try {
        rest = rest.subarray(writeSync(STDERR, rest));
        this.midLine = rest.length > 0;
      } catch (error) {
        if (errnoOf(error) !== 'EAGAIN') throw error;
        // A pipe's reader is behind, and will catch up.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
      }
    }
  }
}

export function openLog(level: string): Logger {
  return pino({ level, base: undefined }, new LossyLog());
}
