// Where the real core would ignore a request without a sign, the daemon says why. Both kinds of socket share these.
import { ReconfdError } from '../../errors.js';
import { whyIgnored } from '../../socket/commands.js';
import { hasRegister, isTable, type RegisterId, registerName } from '../../socket/registers.js';
import { decodeStatus, SocketError } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import type { LoadedModule } from './socket.js';

export function wrongState(message: string): never {
  throw new ReconfdError('wrong-state', message);
}

export function busy(message: string): never {
  throw new ReconfdError('busy', message);
}

export function requireRunning(socket: string, stopped: boolean): void {
  if (stopped) busy(`Socket ${socket} is stopped: the daemon or the static design is changing, or has failed to load.`);
}

export function requireCommand(socket: string, status: number, word: number, modules: number): void {
  const reason = whyIgnored(status, word, modules);
  if (reason) wrongState(`Socket ${socket} would ignore that: ${reason}.`);
}

export function requireTrigger(socket: string, status: number, { triggers }: Tables, trigger: number): void {
  if (trigger >= triggers.length)
    throw new ReconfdError('not-found', `Socket ${socket} has triggers 0 to ${triggers.length - 1}, not ${trigger}.`);
  if (decodeStatus(status).shutDown)
    wrongState(`The manager of socket ${socket} is shut down, and takes no triggers. Restart it.`);
}

export function requireRegister(socket: string, status: number, tables: Tables, id: RegisterId): void {
  if (!hasRegister(tables, id))
    throw new ReconfdError('not-found', `Socket ${socket} has no register ${registerName(id)}.`);
  if (!isTable(id) || decodeStatus(status).shutDown) return;
  wrongState(`${registerName(id)} works only while the manager of socket ${socket} is shut down. Send Shutdown first.`);
}

/** A load or unload restarts a manager that an error shut down, unless only an operator can know what it holds. */
export function isChangeable(status: number, clearing: boolean): boolean {
  const { shutDown, error } = decodeStatus(status);
  return !shutDown || (error !== SocketError.NONE && !clearing);
}

export function requireChangeable(socket: string, status: number, clearing: boolean): void {
  if (isChangeable(status, clearing)) return;
  const byError = decodeStatus(status).error !== SocketError.NONE;
  const mend = byError ? 'Say what it holds with Restart with Status' : 'Restart it';
  wrongState(`The manager of socket ${socket} is shut down. ${mend} ("reconfd control").`);
}

/** A module's name, the very module, null for an empty socket, or undefined for anything. */
export type Expected = string | LoadedModule | null | undefined;

export function requireLoaded(socket: string, loaded: LoadedModule | undefined, expected: Expected): void {
  if (typeof expected === 'object' && (loaded ?? null) !== expected)
    wrongState(`Socket ${socket} has changed meanwhile.`);
  if (typeof expected === 'string' && loaded && loaded.build.module !== expected)
    wrongState(`Socket ${socket} holds ${loaded.build.module}, not ${expected}.`);
}

export function requireNoTask(socket: string, loaded: LoadedModule | undefined): void {
  const task = loaded?.task?.id;
  if (task) busy(`Task ${task} runs in socket ${socket}, and its work would be lost. Pause or cancel it first.`);
}

export function requireReachable(socket: string, reachable: boolean, state: string): void {
  if (!reachable)
    wrongState(`Socket ${socket} is not full and coupled (it is ${state}), so its registers would not answer.`);
}

export function requireUnobstructed(socket: string, obstacle: { name: string } | undefined): void {
  if (obstacle) busy(`Socket ${socket} overlaps ${obstacle.name}, which is in use. Empty that one first.`);
}
