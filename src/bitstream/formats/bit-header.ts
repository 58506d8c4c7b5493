// The tagged header of a .bit file: a magic number, four strings tagged a to d, then the data's length tagged e.
import { ReconfdError } from '../../errors.js';

export interface Header {
  /** The design's name, followed by settings such as `;PARTIAL=TRUE`. */
  readonly design: string;
  readonly part: string;
  readonly date: string;
  readonly time: string;
}

const MAGIC = Buffer.from('00090ff00ff00ff00ff0000001', 'hex');
const TAGS = [
  ['a', 'design'],
  ['b', 'part'],
  ['c', 'date'],
  ['d', 'time'],
] as const;

export function hasBitHeader(file: Buffer): boolean {
  return file.subarray(0, MAGIC.length).equals(MAGIC);
}

export function readBitFile(file: Buffer): { header: Header; data: Buffer } {
  const header = { design: '', part: '', date: '', time: '' };
  let at = MAGIC.length;
  for (;;) {
    if (at + 5 > file.length) throw new ReconfdError('bad-bitstream', 'is truncated inside its .bit header.');
    const tag = file.toString('latin1', at, at + 1);
    if (tag === 'e') break;
    const field = TAGS.find(([name]) => name === tag)?.[1];
    if (!field) throw new ReconfdError('bad-bitstream', `has a damaged .bit header at byte ${at}.`);
    const end = at + 3 + file.readUInt16BE(at + 1);
    header[field] = file.toString('utf8', at + 3, end).replace(/\p{Cc}/gu, '');
    at = end;
  }
  const promised = file.readUInt32BE(at + 1);
  const data = file.subarray(at + 5);
  if (data.length < promised) {
    const cause = `its header promises ${promised} bytes of data and ${data.length} follow`;
    throw new ReconfdError('bad-bitstream', `is truncated: ${cause}. Copy it again.`);
  }
  // Data past the promised length is kept, so that it is judged like any other.
  return { header, data };
}

/** Adds to the length that a file's header promises. */
export function growBitHeader(file: Buffer, bytes: number): void {
  const lengthAt = file.length - readBitFile(file).data.length - 4;
  file.writeUInt32BE(file.readUInt32BE(lengthAt) + bytes, lengthAt);
}

export function writeBitFile(header: Header, data: Buffer): Buffer {
  const field = (tag: string, lengthBytes: number, content: Buffer): Buffer[] => {
    const start = Buffer.alloc(1 + lengthBytes, tag);
    start.writeUIntBE(content.length, 1, lengthBytes);
    return [start, content];
  };
  const strings = TAGS.flatMap(([tag, name]) => field(tag, 2, Buffer.from(`${header[name]}\0`)));
  return Buffer.concat([MAGIC, ...strings, ...field('e', 4, data)]);
}
