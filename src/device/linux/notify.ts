// systemd's readiness and watchdog protocol. Outside a service it does nothing.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const AF_UNIX = 1;

export async function notify(state: string, path = process.env.NOTIFY_SOCKET): Promise<void> {
  if (!path) return;
  try {
    const { loadLibc } = await import('./libc.js');
    const family = new Uint8Array(Uint16Array.of(AF_UNIX).buffer);
    loadLibc().sendDatagram(Buffer.concat([family, Buffer.from(path.replace(/^@/, '\0'))]), Buffer.from(state));
  } catch {
    // Before version 246, systemd can miss a message from a helper that has already exited. So this comes second.
    await promisify(execFile)('systemd-notify', [state], { env: { ...process.env, NOTIFY_SOCKET: path } });
  }
}

/** How often the watchdog must be fed, if there is one. */
export function watchdogIntervalMs(): number | undefined {
  const { WATCHDOG_USEC, WATCHDOG_PID = `${process.pid}` } = process.env;
  return Number(WATCHDOG_USEC) > 0 && Number(WATCHDOG_PID) === process.pid ? Number(WATCHDOG_USEC) / 3000 : undefined;
}
