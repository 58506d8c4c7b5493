/** Frames that land one after another, starting `skip` auto-increments past `address`. */
export interface FrameRun {
  readonly address: number;
  readonly skip: number;
  readonly count: number;
  /** Where the first frame's data is, in words. */
  readonly offset: number;
}

/**
 * Follows frame data through the one-frame buffer in front of the fabric, without needing the part's geometry. A frame
 * lands only when the next one pushes it out or MFWR copies it, which is why a run ends with a pad frame.
 */
export class FrameRunTracker {
  readonly runs: FrameRun[] = [];
  private address = 0;
  private position = 0;
  private buffered: number | undefined;
  private far: number | undefined;
  private restarting = true;

  setFar(address: number): void {
    this.far = address;
  }

  /** WCFG ran: the buffered frame is dropped, and the next data goes to FAR. */
  restart(): void {
    this.restarting = true;
  }

  push(offset: number, frames: number, frameWords: number): void {
    if (this.restarting) {
      this.seek();
      this.buffered = undefined;
      this.restarting = false;
    }
    if (this.buffered !== undefined) this.land(this.buffered, 1);
    if (frames > 1) this.land(offset, frames - 1);
    this.buffered = offset + (frames - 1) * frameWords;
  }

  /** MFWR. Returns false if there is no frame to copy. */
  copy(): boolean {
    if (this.buffered === undefined) return false;
    this.seek();
    this.runs.push({ address: this.address, skip: this.position, count: 1, offset: this.buffered });
    return true;
  }

  private seek(): void {
    if (this.far === undefined) return;
    this.address = this.far;
    this.position = 0;
    this.far = undefined;
  }

  private land(offset: number, count: number): void {
    this.runs.push({ address: this.address, skip: this.position, count, offset });
    this.position += count;
  }
}
