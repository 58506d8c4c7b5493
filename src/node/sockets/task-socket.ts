import type { LoadedModule } from './socket.js';

/** What tasks need of a socket. */
export interface TaskSocket {
  readonly name: string;
  readonly loaded: LoadedModule | undefined;
  /** The module whose frames it holds while it is empty and decoupled. */
  readonly prefetched: LoadedModule | undefined;
  /** The names of the sockets that share columns with this one. */
  readonly overlaps: readonly string[];
  /** Whether a task could be loaded now, if nothing were in the way. */
  readonly open: boolean;
  readonly hasClockGate: boolean;
  /** While it is kept for tasks, triggers wait and loads by hand are refused. */
  keepForTasks(kept: boolean): void;
  /** Resolves to true when `work` has ended, or to false once the socket has come to wait for Proceed. */
  untilHandshake(work: Promise<unknown>): Promise<boolean>;
  /** Loads a task's image, unless the socket has come to hold something other than `replacing`. */
  run(incoming: LoadedModule, replacing: LoadedModule | undefined): Promise<unknown>;
  /**
   * Isolates the module and stops its clock for `save`, and then empties the socket. There is no shutdown handshake,
   * since the module is to go on from where it is. If `save` fails, it goes on at once.
   */
  suspend(save: () => Promise<void>): Promise<void>;
  /** Writes an image into the empty socket, which stays isolated and has no clock. */
  prefetch(incoming: LoadedModule): Promise<void>;
  /** Removes a module that is no task, for the sake of a socket that overlaps this one. */
  vacate(): Promise<unknown>;
  /** Removes a task that has ended, with its module's own shutdown. */
  release(task: string): Promise<void>;
}
