// What both kinds of socket publish.
import type { ReconfdError } from '../../errors.js';
import { type StateName, stateName } from '../../socket/status.js';
import type { Services } from '../services.js';
import type { ChangeResult, LoadedModule, Socket, SocketView, Transferred } from './socket.js';
import type { Stopwatch } from './stopwatch.js';

export function viewOf(
  status: number,
  loaded: LoadedModule | undefined,
  decoupled: boolean,
  failure?: ReconfdError,
): SocketView {
  const module = loaded?.build.module ?? null;
  const error = failure ? { code: failure.code, message: failure.message } : null;
  return { state: stateName(status), module, task: loaded?.task?.id ?? null, status, decoupled, error };
}

export function resultOf(socket: Socket, { words, verified }: Transferred, watch: Stopwatch): ChangeResult {
  const { module, status } = socket.view();
  const staticDesign = socket.loaded?.matchesStatic ? 'verified' : 'unverified';
  return { socket: socket.name, module, words, verified, staticDesign, ...watch.read(), status };
}

export function announceError(services: Services, socket: string, error: ReconfdError, status: number): void {
  services.emit({ type: 'error', socket, code: error.code, message: error.message, status });
}

/** Asks for Proceed, and later says that the handshake is overdue, unless the returned function has been called. */
export function announceHandshake(
  services: Services,
  socket: string,
  step: StateName,
  loaded?: LoadedModule,
): () => void {
  const details = { socket, step, module: loaded?.build.module ?? null };
  const waitedMs = services.catalogue.requireSocket(socket).handshakeTimeoutMs;
  if (step !== 'hw-shutdown') services.emit({ type: 'handshake', ...details });
  if (!waitedMs) return () => undefined;
  return services.clock.after(waitedMs, () => services.emit({ type: 'handshake-overdue', ...details, waitedMs }));
}
