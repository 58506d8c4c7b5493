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
  /** The ids of the tasks that must end first. */
  readonly after?: readonly (string | number)[];
  /** Its own load time, in place of the cost model's. */
  readonly load?: number;
  /** Its time on the processor. */
  readonly software?: number;
  /** Its only legal lower left corners. */
  readonly positions?: readonly (readonly [number, number])[];
  /** The cells that it needs, in place of a size. */
  readonly clb?: number;
  readonly bram?: number;
  readonly dsp?: number;
  /** Where it stands in its file, for errors. */
  readonly where?: string;
}
