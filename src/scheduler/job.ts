import type { Request } from '../placer/chip.js';
import type { Site } from '../placer/geometry.js';

export type Id = string | number;
/** Logic, BRAM and DSP, in cells. */
export type Resources = readonly [clb: number, bram: number, dsp: number];

export interface Job extends Request {
  readonly id: Id;
  readonly arrival: number;
  /** How long it really holds its place, whatever `duration` tells the placer. */
  readonly runTime: number;
  /** What loading it at a site adds to that. */
  loadTime(site: Site): number;
  /** The tasks that must end before it runs. */
  readonly after?: readonly Job[];
  /** Tasks of one module can follow each other in one place with no load. */
  readonly module?: string;
  /** How long it takes on the processor, if it can run there. */
  readonly softwareTime?: number;
  /** With these, its shape is for the scheduler to choose. */
  readonly resources?: Resources;
}

/** Times that differ only by rounding are equal. */
export const isLate = (end: number, { deadline }: Job): boolean => end > deadline * (1 + 1e-12);
