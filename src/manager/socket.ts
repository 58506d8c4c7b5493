import type { Logger } from 'pino';
import type { Image } from '../bitstream/image.js';
import type { Catalogue } from '../board/catalogue.js';
import type { Build } from '../board/references.js';
import type { Overlays } from '../device/wires.js';
import { type ErrorCode, reworded } from '../errors.js';
import type { RegisterId } from '../socket/registers.js';
import type { StateName } from '../socket/status.js';
import type { Tables } from '../socket/tables.js';
import type { FabricRecord } from './fabric-record.js';
import type { Loader, Verified } from './loader.js';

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
export interface Resident {
  readonly build: Build;
  readonly image: Image;
  readonly clearing?: Image;
  readonly overlay?: Uint8Array;
  /** Whether the image is annotated as built for this static design. */
  readonly matchesStatic: boolean;
}

export interface NodeEvent {
  readonly type: string;
  readonly [detail: string]: unknown;
}

/** What the sockets of one node share. */
export interface Services {
  readonly catalogue: Catalogue;
  readonly loader: Loader;
  readonly overlays: Overlays | undefined;
  readonly record: FabricRecord;
  readonly log: Logger;
  changed(socket: string): void;
  emit(event: NodeEvent): void;
}

/** Why a socket is starting: its module is fresh from the static design, or has been running all along. */
export type StartReason = 'power-on' | 'adopted';

export interface Socket {
  readonly name: string;
  readonly resident: Resident | undefined;
  /** Whether it holds a module or is changing. */
  readonly inUse: boolean;
  readonly tables: Tables;
  view(): SocketView;
  /** Runs an access to the module's registers, if they would answer. */
  access<T>(work: () => Promise<T>): Promise<T>;
  /** With `replacing`, refuses unless the socket still holds just that. */
  load(module: string, replacing?: Resident): Promise<ChangeResult>;
  /** These two resolve when the work is done, or when it has come to wait for Proceed. */
  trigger(trigger: number): Promise<void>;
  control(word: number): Promise<void>;
  readRegister(id: RegisterId): Promise<number>;
  writeTable(id: RegisterId, value: number): Promise<void>;
  /** With `module`, refuses to remove any other. */
  unload(module?: string): Promise<ChangeResult>;
  start(resident: Resident | undefined, reason: StartReason): Promise<void>;
  /** Takes up the catalogue's present list of modules, once the changes that are waiting are done. */
  refresh(): void;
  /** Lets a transfer finish, abandons any handshake, and refuses further work until `start`. */
  stop(): Promise<void>;
  /** Isolates a stopped socket whose static design is about to go. */
  evict(): Promise<void>;
}

/** Reads and checks all that a module needs, so that nothing is disturbed for one that cannot be loaded. */
export async function prepare(catalogue: Catalogue, build: Build): Promise<Resident> {
  const image = await catalogue.image(build);
  const clearing =
    catalogue.board.geometry.family.name === 'ultrascale' ? await catalogue.image(build, 'clearing') : undefined;
  return {
    build,
    image,
    clearing,
    overlay: await catalogue.overlay(build),
    matchesStatic: await catalogue.matchesStatic(image),
  };
}

/** Notes a socket's new module, and tells Linux of its devices. */
export async function announce(services: Services, socket: string, resident: Resident | undefined): Promise<void> {
  await services.record.setHolding(
    socket,
    resident ? { module: resident.build.module, logicSha256: resident.image.frames.logicSha256() } : null,
  );
  if (!resident?.overlay) return;
  await services.overlays?.apply(socket, resident.overlay).catch((error: unknown) => {
    throw reworded(
      error,
      (message) => `${resident.build.module} is running in ${socket}, but without its overlay. ${message}`,
    );
  });
}

/** Unbinds Linux's drivers while their devices still answer, and notes that the module is going. */
export async function withdraw(services: Services, socket: string): Promise<void> {
  await services.overlays?.remove(socket);
  await services.record.setHolding(socket, null);
}

export function staticMatch(resident: Resident | undefined): ChangeResult['staticDesign'] {
  return resident?.matchesStatic ? 'verified' : 'unverified';
}
