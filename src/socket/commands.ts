// The five commands of the CONTROL register.
import { isIdle, isShutDown, type Machine, proceed, rest, shutDownNow } from './machine.js';
import { Control, decodeStatus, SocketError, State } from './status.js';

const NAMES = ['Shutdown', 'Restart', 'Restart with Status', 'Proceed', 'User Control'];

/** Why the core would silently ignore `word` when its STATUS is `status`, or undefined if it would act. */
export function whyIgnored(status: number, word: number, modules: number): string | undefined {
  const command = word & 0xff;
  const { shutDown, state } = decodeStatus(status);
  const name = NAMES[command];
  if (!name) return `command ${command} is reserved`;
  const needsActive = command === Control.SHUTDOWN || command === Control.PROCEED;
  if (needsActive && shutDown) return `${name} needs an active manager, and this one is shut down. Send Restart first`;
  if (!needsActive && !shutDown) return `${name} needs a manager that is shut down. Send Shutdown first`;
  if (command === Control.PROCEED && state !== State.SW_SHUTDOWN && state !== State.SW_STARTUP) {
    return 'no software handshake is waiting for Proceed';
  }
  if (command === Control.RESTART_WITH_STATUS && word & 0x100 && word >>> 16 >= modules) {
    return `there is no module ${word >>> 16}`;
  }
  return undefined;
}

/** Applies a command that `whyIgnored` has passed. */
export function applyCommand(machine: Machine, word: number): Machine {
  const bit = (index: number): boolean => ((word >>> index) & 1) === 1;
  // The acknowledge is sampled again when it next matters.
  const active = { held: undefined, acknowledge: false };
  switch (word & 0xff) {
    case Control.SHUTDOWN:
      return { ...machine, shutdownWanted: true };
    case Control.RESTART:
      return { ...machine, ...active };
    case Control.RESTART_WITH_STATUS:
      return { ...rest(machine, bit(8) ? word >>> 16 : undefined), ...active, error: SocketError.NONE };
    case Control.PROCEED:
      return proceed(machine);
    default: {
      const requests = { shutdownRequest: bit(8), swShutdownRequest: bit(10), swStartupRequest: bit(11) };
      return { ...machine, held: { ...requests, decouple: bit(9), reset: bit(12) } };
    }
  }
}

/** Shutdown takes effect only between sequences, ahead of any trigger. */
export function checkShutdown(machine: Machine): Machine {
  return machine.shutdownWanted && isIdle(machine) && !isShutDown(machine) ? shutDownNow(machine) : machine;
}
