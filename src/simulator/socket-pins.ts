import type { Region } from '../bitstream/parts/region.js';

/** The static design's side of one socket. Its decoupler passes traffic and its clock runs until told otherwise. */
export class SocketPins {
  decoupled = false;
  clockRunning = true;
  reset = false;
  shutdownRequest = false;
  /** Keeps the module from acknowledging a shutdown request. */
  stubborn = false;
  readonly onTrigger: ((trigger: number, high: boolean) => void)[] = [];
  /** What the simulator cannot run, it treats as plain registers that a load clears. */
  readonly registers = new Map<number, number>();
  /** The cycle up to which the module has been run. */
  cycle = 0;

  constructor(
    readonly name: string,
    /** The floorplan. A socket has none until one of its images can be read. */
    readonly region: () => Region | undefined,
  ) {}

  get acknowledge(): boolean {
    return this.shutdownRequest && !this.decoupled && !this.stubborn;
  }

  pulse(trigger: number): void {
    for (const high of [true, false]) for (const listener of [...this.onTrigger]) listener(trigger, high);
  }
}
