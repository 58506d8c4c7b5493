// The first reads through a port, which show whether it can read at all and whether the part is right.
import { asReconfdError } from '../../errors.js';
import type { Services } from '../services.js';

/** A port that cannot read is left write-only. */
export async function tryReading({ loader, record, log }: Services, engineAtRest: boolean): Promise<void> {
  await loader.withPort((session) => session.tryReading(engineAtRest));
  const cause = loader.known.writeOnlyBecause;
  if (cause !== undefined) log.warn(`The port is write-only, so no load is read back and no task saved. ${cause}`);
  await record.updateOwnership({ writeOnly: cause !== undefined });
}

/** Fails on another part. Undefined if the port cannot tell. */
export async function readIdcode({ loader, log }: Services): Promise<number | undefined> {
  try {
    return await loader.withPort((session) => session.identify());
  } catch (error) {
    // The engine is inside a packet. The modules can run on, and a new static design mends the port.
    const { code, message } = asReconfdError(error);
    if (!loader.port.interruption?.happened || code === 'wrong-part') throw error;
    log.error(message);
    return undefined;
  }
}
