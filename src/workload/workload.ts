import type { Link } from '../placer/chip.js';

/** One task of a workload. On a board it has a module, and on a grid a size. */
export interface Entry {
  readonly id: string | number;
  readonly arrival: number;
  readonly duration: number;
  readonly width?: number;
  readonly height?: number;
  readonly module?: string;
  /** When it must have ended. */
  readonly deadline?: number;
  readonly reshapeable?: boolean;
  readonly links?: readonly Link[];
  /** Where it stands in its file, for errors. */
  readonly where?: string;
}
