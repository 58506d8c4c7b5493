import { setTimeout } from 'node:timers/promises';
import type { Input, TriggerSource } from './wires.js';

export const RETRY_MS = 5000;

/** A pulse shorter than `pollMs` can be missed. A level that is high from the start is no edge. */
export function polledTrigger(input: Input, pollMs: number): TriggerSource {
  return (report, failed) => {
    let watching = true;
    void (async (): Promise<void> => {
      for (let seenLow = false; watching; await setTimeout(pollMs, undefined, { ref: false })) {
        try {
          const high = await input.get();
          seenLow ||= !high;
          if (watching && seenLow) report(high);
        } catch (error) {
          failed(error);
          await setTimeout(RETRY_MS, undefined, { ref: false });
        }
      }
    })();
    return () => {
      watching = false;
    };
  };
}
