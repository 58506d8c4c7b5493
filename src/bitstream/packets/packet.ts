// The configuration packet vocabulary, named as in UG470.

export const SYNC = 0xaa995566;
export const DUMMY = 0xffffffff;
export const NOP = 0x20000000;
export const BUS_WIDTH = [0x000000bb, 0x11220044] as const;

export const Opcode = { NOP: 0, READ: 1, WRITE: 2 } as const;

export const Register = {
  CRC: 0,
  FAR: 1,
  FDRI: 2,
  FDRO: 3,
  CMD: 4,
  CTL0: 5,
  MASK: 6,
  STAT: 7,
  LOUT: 8,
  COR0: 9,
  MFWR: 10,
  CBC: 11,
  IDCODE: 12,
  AXSS: 13,
  COR1: 14,
  WBSTAR: 16,
  TIMER: 17,
  RBCRC: 19,
  BOOTSTS: 22,
  CTL1: 24,
  /** Carries the whole bitstream of the next die of a stacked part. */
  NEXT_SLR: 30,
  BSPI: 31,
} as const;

export const Command = {
  NULL: 0,
  WCFG: 1,
  MFW: 2,
  DGHIGH: 3,
  RCFG: 4,
  START: 5,
  RCAP: 6,
  RCRC: 7,
  AGHIGH: 8,
  SWITCH: 9,
  GRESTORE: 10,
  SHUTDOWN: 11,
  GCAPTURE: 12,
  DESYNC: 13,
  IPROG: 15,
  CRCC: 16,
  LTIMER: 17,
  BSPI_READ: 18,
  FALL_EDGE: 19,
} as const;

export const Ctl0 = { PERSIST: 0x8, SBITS: 0x30, GLUTMASK_B: 0x100, CONFIG_FALLBACK: 0x400 } as const;

/** CTL1 is mostly undocumented. Vivado sets the first three around each kind of frame data. CAPTURE is UltraScale's. */
export const Ctl1 = { COMPRESSED: 0x1000, LOCK_FRAMES: 0x20000, PER_FRAME_CRC: 0x200000, CAPTURE: 0x800000 } as const;

export const Stat = { CRC_ERROR: 0x1, EOS: 0x10, ID_ERROR: 0x8000 } as const;

export const MAX_TYPE_1_WORDS = 0x7ff;

export function type1(opcode: number, register: number, words: number): number {
  return (0x20000000 | (opcode << 27) | (register << 13) | words) >>> 0;
}

export function type2(opcode: number, words: number): number {
  return (0x40000000 | (opcode << 27) | words) >>> 0;
}

/** Whether a word may stand ahead of a sync word. */
export function isPreamble(word: number): boolean {
  return word === DUMMY || word === BUS_WIDTH[0] || word === BUS_WIDTH[1];
}

export function joinWords(pieces: readonly ArrayLike<number>[]): Uint32Array {
  const words = new Uint32Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    words.set(piece, at);
    at += piece.length;
  }
  return words;
}

function nameIn(table: Readonly<Record<string, number>>, value: number): string | undefined {
  return Object.keys(table).find((name) => table[name] === value);
}

export function registerName(register: number): string {
  return nameIn(Register, register) ?? `register ${register}`;
}

export function commandName(command: number): string {
  return nameIn(Command, command) ?? `command ${command}`;
}
