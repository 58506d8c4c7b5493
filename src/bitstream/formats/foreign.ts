// Sound files that reconfd cannot read, told by their first bytes so that none is called damaged.
// Errors are worded without a subject.
import { ReconfdError } from '../../errors.js';
import { ADVICE, explainOtherPart, type OtherPart, otherPartByIdcode, otherPartByName } from '../parts/other-parts.js';
import { hasBitHeader, readBitFile } from './bit-header.js';

const HEAD_BYTES = 4096;

/** Each is matched against the file's start, in hexadecimal. */
const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [
    /^78636c62696e/,
    'is an .xclbin container. Use the .bit file of its build, or take it out with "xclbinutil --dump-section BITSTREAM:RAW:design.bit".',
  ],
  [
    /^(dd00000044332211|000000dd11223344|0000dd0022114433)/,
    `is a device image (.pdi) for a Versal or Spartan UltraScale+ part, ${ADVICE.family}`,
  ],
  [/^504b0304/, 'is a ZIP archive, such as an .xsa file. Unpack it, or give its folder to "reconfd init".'],
  [/^1f8b08/, 'is compressed with gzip. Unpack it first.'],
  [/^7f454c46/, 'is a program (ELF), not a bitstream.'],
  [/^d00dfeed/, 'is a device tree or a U-Boot image, not a bitstream.'],
  [/^3a3032303030303034/, 'is a flash image (.mcs). Use the .bit file that it was made from.'],
];

export function refuseOtherFormat(file: Buffer): void {
  const start = file.toString('hex', 0, 16);
  const cause = OTHER_FORMATS.find(([pattern]) => pattern.test(start))?.[1];
  if (cause) throw new ReconfdError('unsupported', cause);
}

/** The packet header ahead of the IDCODE: Virtex-II and Spartan-3; Virtex-4 and 6; the 16-bit Spartan-3A and 6. */
const IDCODE_WRITES = ['3001c001', '30018001', '31c2'].map((header) => Buffer.from(header, 'hex'));

function partByPackets(file: Buffer): OtherPart | undefined {
  const head = file.subarray(0, Math.min(HEAD_BYTES, file.length & ~3));
  for (const bytes of [head, Buffer.from(head).swap32()]) {
    for (const header of IDCODE_WRITES) {
      const at = bytes.indexOf(header) + header.length;
      if (at < header.length || at + 4 > bytes.length) continue;
      const part = otherPartByIdcode(bytes.readUInt32BE(at));
      if (part) return part;
    }
  }
  return undefined;
}

function partInHeader(file: Buffer): string {
  if (hasBitHeader(file)) return readBitFile(file).header.part;
  return /^Part:\s*(\w+)/m.exec(file.toString('latin1', 0, HEAD_BYTES))?.[1] ?? '';
}

/** Spartan-II and the first Virtex parts, whose bitstreams carry no IDCODE. */
const OLDEST_PARTS = /^(xc)?(2s|v)\d+/i;

/** For a file that could not be read as one of the families that are served. */
export function refuseOtherFamily(file: Buffer): void {
  const named = partInHeader(file);
  const part = otherPartByName(named) ?? partByPackets(file);
  if (part?.obstacle === 'family') throw new ReconfdError('unsupported', `is for ${explainOtherPart(part)}`);
  if (OLDEST_PARTS.test(named)) throw new ReconfdError('unsupported', `is for ${named}, ${ADVICE.family}`);
}
