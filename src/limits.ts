import { type ErrorCode, ReconfdError } from './errors.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

export interface Limit {
  readonly bytes: number;
  readonly text: string;
}

export const LIMITS = {
  bitstream: { bytes: 256 * MiB, text: '256 MiB for a bitstream' },
  locations: { bytes: 2048 * MiB, text: '2 GiB for an .ll file' },
  boardFile: { bytes: MiB, text: '1 MiB for a board file' },
  yamlFile: { bytes: MiB, text: '1 MiB for a YAML or JSON file' },
  description: { bytes: 64 * MiB, text: '64 MiB for a geometry or hardware description' },
  workload: { bytes: 64 * MiB, text: '64 MiB for a workload' },
  overlay: { bytes: MiB, text: '1 MiB for a device-tree overlay' },
  context: { bytes: 64 * MiB, text: '64 MiB for a context' },
  credential: { bytes: MiB, text: '1 MiB for a certificate, key or password' },
  request: { bytes: 64 * KiB, text: '64 KiB for a request' },
} as const satisfies Record<string, Limit>;

/** The message has no subject: the caller puts the name of the thing in front. */
export function enforceLimit(bytes: number, limit: Limit): void {
  if (bytes > limit.bytes) {
    throw new ReconfdError('too-large', `is ${bytes} bytes, over the limit of ${limit.text}.`);
  }
}

/** Of lists and objects within each other. Schemas and `JSON.stringify` recurse, and would run out of stack. */
export const MAX_DEPTH = 64;

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const parts = Array.isArray(value) ? value : Object.values(value);
  return levels === 0 || parts.some((part) => isDeeperThan(levels - 1, part));
}

/** For parsed JSON. The message has no subject. */
export function enforceDepth(value: unknown, code: ErrorCode): void {
  if (isDeeperThan(MAX_DEPTH, value))
    throw new ReconfdError(code, `has lists or objects nested deeper than the limit of ${MAX_DEPTH} levels.`);
}
