// What is fixed when a virtual socket manager is built, and the tables that may change while it is shut down.
import { ReconfdError } from '../errors.js';

export const MAX_SOCKETS = 32;
export const MAX_MODULES = 128;
export const MAX_TRIGGERS = 512;
export const MAX_RESET_CLOCKS = 256;

/** In the order of their RM_CONTROL codes. */
export const SHUTDOWN_TYPES = ['no', 'hw', 'hw/sw', 'sw/hw'] as const;
export const STARTUP_TYPES = ['no', 'sw'] as const;
export const RESET_TYPES = ['no', 'low', 'high'] as const;

export interface ModuleControl {
  readonly shutdown: (typeof SHUTDOWN_TYPES)[number];
  readonly startup: (typeof STARTUP_TYPES)[number];
  readonly reset: (typeof RESET_TYPES)[number];
  readonly resetClocks: number;
}

export function encodeControl({ shutdown, startup, reset, resetClocks }: ModuleControl): number {
  const resetCode = { no: 0, low: 2, high: 3 }[reset];
  return (
    SHUTDOWN_TYPES.indexOf(shutdown) |
    (STARTUP_TYPES.indexOf(startup) << 2) |
    (resetCode << 3) |
    ((resetClocks - 1) << 5)
  );
}

export function decodeControl(word: number): ModuleControl {
  return {
    shutdown: SHUTDOWN_TYPES[word & 3]!,
    startup: STARTUP_TYPES[(word >>> 2) & 1]!,
    reset: (['no', 'no', 'low', 'high'] as const)[(word >>> 3) & 3]!,
    resetClocks: ((word >>> 5) & 0xff) + 1,
  };
}

export interface BitstreamRow {
  readonly id: number;
  readonly address: number;
  readonly size: number;
}

export interface ModuleRow {
  /** RM_BS_INDEX: the partial's row in bits 15:0, the clearing bitstream's in 31:16. */
  readonly index: number;
  /** RM_CONTROL. */
  readonly control: number;
}

export interface Tables {
  /** The module that each trigger loads. */
  readonly triggers: readonly number[];
  readonly modules: readonly ModuleRow[];
  readonly bitstreams: readonly BitstreamRow[];
}

export interface SocketOptions {
  /** Plain UltraScale parts, whose modules each have a clearing bitstream. */
  readonly clearing: boolean;
  readonly startInShutdown: boolean;
  readonly shutdownOnError: boolean;
  readonly skipStartupAfterReset: boolean;
}

interface Location {
  readonly address: number;
  readonly size: number;
}

export interface ModuleDefinition {
  readonly control: ModuleControl;
  readonly partial: Location;
  readonly clearing?: Location;
}

export interface SocketDefinition {
  readonly clearing: boolean;
  readonly modules: readonly ModuleDefinition[];
  /** How many module rows to allocate, if more than there are modules. */
  readonly moduleCount?: number;
  /** How many triggers to allocate. By default, one for each module row. */
  readonly triggerCount?: number;
  /** Triggers that do not follow the default of their number modulo the number of modules. */
  readonly mapping?: ReadonlyMap<number, number>;
}

/** How many bits select one of `count` rows. */
export function bitsFor(count: number): number {
  return 32 - Math.clz32(Math.max(count, 1) - 1);
}

/** Tables come in powers of two, from 2. */
export function allocated(count: number): number {
  return 1 << Math.max(1, bitsFor(count));
}

/** The names that the real core's generator accepts. */
export function isCoreName(name: string): boolean {
  return /^[a-z0-9]+(_[a-z0-9]+)*$/i.test(name);
}

export function buildTables({ clearing, modules, moduleCount, triggerCount, mapping }: SocketDefinition): Tables {
  const refuse = (cause: string): never => {
    throw new ReconfdError('bad-board', cause);
  };
  const rows = allocated(moduleCount ?? modules.length);
  const triggers = triggerCount ?? Math.max(rows, ...[...(mapping?.keys() ?? [])].map((trigger) => trigger + 1));
  if (modules.length > MAX_MODULES) refuse(`has ${modules.length} modules, over the limit of ${MAX_MODULES}.`);
  if (triggers > MAX_TRIGGERS) refuse(`has ${triggers} triggers, over the limit of ${MAX_TRIGGERS}.`);
  const nowhere = { address: 0, size: 0 };
  const bitstreams = Array.from({ length: rows }, (_, at) => [
    { id: 0, ...(modules[at]?.partial ?? nowhere) },
    ...(clearing ? [{ id: 1, ...(modules[at]?.clearing ?? nowhere) }] : []),
  ]).flat();
  if (bitstreams.some(({ address, size }) => address % 4 !== 0 || size % 4 !== 0)) {
    refuse('has a bitstream whose address or size is not a multiple of 4.');
  }
  return {
    triggers: Array.from(
      { length: allocated(triggers) },
      (_, at) => mapping?.get(at) ?? at % Math.max(1, modules.length),
    ),
    modules: Array.from({ length: rows }, (_, at) => ({
      index: clearing ? (2 * at) | ((2 * at + 1) << 16) : at,
      control: modules[at] ? encodeControl(modules[at].control) : 0,
    })),
    bitstreams,
  };
}
