// The words that findings on clocks and on ports share.
import { messageOf } from '../../errors.js';

export const LOAD_AGAIN =
  'Run "reconfd load-static", which sets it, with --adopt if the design is loaded by other means.';

export const BOOT_WITH_IT = "Boot with firmware that was built from this design's .xsa.";

export const WRITE_IGNORED = `The processor ignored the new setting. ${BOOT_WITH_IT}`;

/** `error` is why the registers could not be mapped. */
export function mendForAccess(error: unknown): string {
  const message = messageOf(error);
  if (!/\((EACCES|EPERM)\)/.test(message)) return message;
  return 'To let reconfd read and set it, copy systemd/privileged.conf to /etc/systemd/system/reconfd.service.d/ and restart the service.';
}

export function megahertz(mhz: number): string {
  return `${Number(mhz.toFixed(3))} MHz`;
}
