import type { Image } from '../../bitstream/image.js';
import type { Catalogue } from '../../board/catalogue.js';
import type { Build } from '../../board/references.js';
import { type ErrorCode, reworded } from '../../errors.js';
import type { RegisterId } from '../../socket/registers.js';
import type { StateName } from '../../socket/status.js';
import type { Tables } from '../../socket/tables.js';
import type { Verified } from '../port/port-session.js';
import type { Services } from '../services.js';

export interface SocketView {
  readonly state: StateName;
  readonly module: string | null;
  readonly task: string | null;
  /** PG193's STATUS word. */
  readonly status: number;
  /** Whether a decoupler is isolating the socket now. */
  readonly decoupled: boolean;
  /** Why the last change failed, until the next one begins. */
  readonly error: { readonly code: ErrorCode; readonly message: string } | null;
}

export interface ChangeResult {
  readonly socket: string;
  readonly module: string | null;
  readonly words: number;
  readonly verified: Verified | 'nothing-sent';
  /** Whether the image is known to have been built against the static design. */
  readonly staticDesign: 'verified' | 'unverified';
  readonly phasesMs: Record<string, number>;
  readonly totalMs: number;
  readonly status: number;
}

/** A module in a socket, with the images that it was loaded from: the files may have changed since. */
export interface LoadedModule {
  readonly build: Build;
  readonly image: Image;
  readonly clearing?: Image;
  readonly overlay?: Uint8Array;
  /** Whether the image is annotated as built for this static design. */
  readonly matchesStatic: boolean;
  /** Of the module's own image, without any state. */
  readonly logicSha256: string;
  /** It came with the static design. */
  readonly builtIn?: boolean;
  /** It was loaded by an earlier daemon from files that have changed, so `image` is not what the socket holds. */
  readonly outdated?: boolean;
  readonly task?: { readonly id: string; readonly run: number };
  /** `image` holds a task's saved state, and `epilogue` is to be sent after it. */
  readonly restored?: boolean;
  readonly epilogue?: Uint32Array;
}

/** Its module is fresh from the static design, has been running all along, or is a task's that has since been saved or ended. */
export type StartReason = 'power-on' | 'adopted' | 'abandoned';

export interface Socket {
  readonly name: string;
  readonly loaded: LoadedModule | undefined;
  /** Whether it holds a module or is changing. */
  readonly inUse: boolean;
  readonly tables: Tables;
  view(): SocketView;
  /** Runs an access to the module's registers, if they would answer. */
  access<T>(work: () => Promise<T>): Promise<T>;
  load(module: string): Promise<ChangeResult>;
  /** Loads the very same image again, if the socket still holds it. */
  repair(loaded: LoadedModule): Promise<ChangeResult>;
  /** These two resolve when the work is done, or when it has come to wait for Proceed. */
  trigger(trigger: number): Promise<void>;
  control(word: number): Promise<void>;
  readRegister(id: RegisterId): Promise<number>;
  writeTable(id: RegisterId, value: number): Promise<void>;
  /** With `module`, refuses to remove any other. */
  unload(module?: string): Promise<ChangeResult>;
  /** Tells the wires what `start` will want, so that sockets whose bits share a register do not disturb each other. */
  expect(loaded: LoadedModule | undefined): void;
  start(loaded: LoadedModule | undefined, reason: StartReason): Promise<void>;
  /** Takes up the catalogue's present list of modules, once the changes that are waiting are done. */
  refresh(): void;
  /** Lets a transfer finish, abandons any handshake, and refuses further work until `start`. */
  stop(): Promise<void>;
  /** Isolates a stopped socket whose static design is about to go. */
  evict(): Promise<void>;
  /** Counts a stopped socket as empty, and touches nothing: its static design has gone. */
  forget(): void;
}

/**
 * Reads and checks all that a module needs, so that nothing is disturbed for one that cannot be loaded. One that is
 * `present` already need not be shown to suit the static design.
 */
export async function prepare(catalogue: Catalogue, build: Build, present = false): Promise<LoadedModule> {
  const image = await catalogue.image(build);
  const clearing =
    catalogue.board.geometry.family.name === 'ultrascale' ? await catalogue.image(build, 'clearing') : undefined;
  const matchesStatic = !present && (await catalogue.staticFile.matches(image, build.files.bitstream));
  return {
    build,
    image,
    clearing,
    overlay: await catalogue.overlay(build),
    matchesStatic,
    logicSha256: image.frames.logicSha256(),
  };
}

/** Notes what a socket holds, for a daemon that restarts. */
export function remember({ record }: Services, socket: string, loaded: LoadedModule | undefined): Promise<void> {
  return record.setHolding(socket, loaded ? { ...loaded, module: loaded.build.module } : null);
}

/** Tells Linux of a running module's devices. */
export async function applyOverlay(
  services: Services,
  socket: string,
  loaded: LoadedModule | undefined,
): Promise<void> {
  if (!loaded?.overlay) return;
  await services.overlays?.apply(socket, loaded.overlay).catch((error: unknown) => {
    throw reworded(
      error,
      (message) => `${loaded.build.module} is running in ${socket}, but without its overlay. ${message}`,
    );
  });
}

/** Unbinds Linux's drivers while their devices still answer, and notes that the module is going. */
export async function withdraw(services: Services, socket: string): Promise<void> {
  await services.overlays?.remove(socket);
  await remember(services, socket, undefined);
}

export function staticMatch(loaded: LoadedModule | undefined): ChangeResult['staticDesign'] {
  return loaded?.matchesStatic ? 'verified' : 'unverified';
}
