import { setTimeout } from 'node:timers/promises';
import { errnoOf, ReconfdError } from '../../errors.js';
import { RETRY_MS } from '../polled-trigger.js';
import type { TriggerSource } from '../wires.js';
import { deviceError, type System } from './system.js';
import { listUioDevices } from './uio.js';

const UNMASK = new Uint8Array(Uint32Array.of(1).buffer);

/**
 * Each interrupt of a UIO device as one pulse. The kernel counts them, so none is missed between two looks. A blocking
 * read would be quicker, but would hold one of Node's few I/O threads and could not be cancelled.
 */
export function interruptTrigger(system: System, name: string, pollMs: number): TriggerSource {
  return (report, failed) => {
    let watching = true;
    const watch = async (): Promise<void> => {
      const device = (await listUioDevices(system)).find((found) =>
        [found.name, found.name.split('@')[0]].includes(name),
      );
      if (!device) throw new ReconfdError('port-failed', `No UIO device is named ${name}.`);
      const node = await system.open(device.node, true);
      try {
        for (let masked = true; watching; await setTimeout(pollMs)) {
          // Each interrupt masks the line. Reads and writes must be exactly 4 bytes.
          if (masked) await node.write(UNMASK);
          masked = await node.read(new Uint8Array(4)).then(
            () => true,
            (error: unknown) => (errnoOf(error) === 'EAGAIN' ? false : Promise.reject(error)),
          );
          if (masked && watching) for (const level of [true, false]) report(level);
        }
      } finally {
        await node.close();
      }
    };
    void (async (): Promise<void> => {
      while (watching) {
        await watch().catch((error: unknown) => {
          failed(deviceError(`UIO device ${name}`, error));
          return setTimeout(RETRY_MS, undefined, { ref: false });
        });
      }
    })();
    return () => {
      watching = false;
    };
  };
}
