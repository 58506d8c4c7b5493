export const FAMILY_NAMES = ['virtex-5', '7-series', 'ultrascale', 'ultrascale+'] as const;
export type FamilyName = (typeof FAMILY_NAMES)[number];

export interface Family {
  readonly name: FamilyName;
  readonly frameWords: number;
  /** The lowest bit of each FAR field. The minor address starts at bit 0. */
  readonly far: { readonly blockType: number; readonly row: number; readonly column: number };
  /** Whether rows count outwards from the middle, with the row field's top bit set in the bottom half. */
  readonly halves: boolean;
  /** Whether block type 2 holds a protection frame for every column. */
  readonly hasMask: boolean;
  /** Words that a readback through the ICAP returns ahead of its pad frame. */
  readonly readLatency: number;
  /** NOPs that must follow a readback request. */
  readonly readNops: number;
  /** An address outside the fabric, where the vendor's tools leave FAR. */
  readonly parkingAddress: number;
}

export const FAMILIES: Readonly<Record<FamilyName, Family>> = {
  'virtex-5': {
    name: 'virtex-5',
    frameWords: 41,
    far: { blockType: 21, row: 15, column: 7 },
    halves: true,
    hasMask: true,
    // The vendor's HWICAP driver reads this word, though UG191 has none for SelectMAP.
    readLatency: 1,
    readNops: 32,
    parkingAddress: 0x00ef8000,
  },
  '7-series': {
    name: '7-series',
    frameWords: 101,
    far: { blockType: 23, row: 17, column: 7 },
    halves: true,
    hasMask: true,
    readLatency: 0,
    readNops: 32,
    parkingAddress: 0x03be0000,
  },
  ultrascale: {
    name: 'ultrascale',
    frameWords: 123,
    far: { blockType: 23, row: 17, column: 7 },
    halves: false,
    hasMask: false,
    readLatency: 10,
    readNops: 64,
    parkingAddress: 0x03be0000,
  },
  'ultrascale+': {
    name: 'ultrascale+',
    frameWords: 93,
    far: { blockType: 24, row: 18, column: 8 },
    halves: false,
    hasMask: false,
    readLatency: 25,
    readNops: 64,
    parkingAddress: 0x07fc0000,
  },
};

/** The top four bits of an IDCODE are the silicon revision, which configuration ignores. */
export function sameDevice(a: number, b: number): boolean {
  return ((a ^ b) & 0x0fffffff) === 0;
}

/** Reads the family from bits 27:21 of an IDCODE, so that it is known even for a part with no geometry. */
export function familyOf(idcode: number): Family | undefined {
  const code = (idcode >>> 21) & 0x7f;
  if (code === 0x1b) return FAMILIES['7-series'];
  if (code === 0x1c) return FAMILIES.ultrascale;
  if (code >= 0x23 && code <= 0x27) return FAMILIES['ultrascale+'];
  if ((code >= 0x14 && code <= 0x19) || code === 0x22) return FAMILIES['virtex-5'];
  return undefined;
}
