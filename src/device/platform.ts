/** How one of the processor's clocks or AXI ports stands against what the static design was built for. */
export interface PlatformFinding {
  /** Such as "clock 0" or "S_AXI_HP0". */
  readonly subject: string;
  /** With `unsafe`, touching the fabric could hang the board, as when a clock is stopped. */
  readonly result: 'ok' | 'differs' | 'unsafe' | 'unknown';
  /** A whole sentence. */
  readonly detail: string;
  readonly mend?: string;
}

/** The processor's settings that a static design depends on, and that no bitstream carries. */
export interface Platform {
  /** Sets what this process may, and then compares. The lack of a privilege is a finding, not a failure. */
  bringUp(): Promise<PlatformFinding[]>;
  /** Changes nothing. */
  compare(): Promise<PlatformFinding[]>;
  /** Refuses an overlay whose drivers could make Linux stop one of the clocks. */
  requireSafe(overlay: Uint8Array): Promise<void>;
}
