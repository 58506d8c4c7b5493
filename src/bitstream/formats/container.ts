// Gets the configuration words out of a file, and back into one. The content decides the form, never the extension.
import { endianness } from 'node:os';
import { ReconfdError } from '../../errors.js';
import { enforceLimit, LIMITS } from '../../limits.js';
import { isPreamble, Opcode, Register, type1 } from '../packets/packet.js';
import { growBitHeader, type Header, hasBitHeader, readBitFile, writeBitFile } from './bit-header.js';
import { refuseOtherFormat } from './foreign.js';
import { isRbt, readRbt, replaceRbtWords, writeRbt } from './rbt.js';

/** `file` stores the sync word as AA 99 55 66. `swapped` reverses the bytes of every word. */
export type ByteOrder = 'file' | 'swapped';

export interface Container {
  readonly format: 'bit' | 'bin' | 'rbt' | 'boot-image';
  readonly byteOrder: ByteOrder;
  readonly header?: Header;
  readonly words: Uint32Array;
  /** The byte at which the words begin, in a .bit or .bin file. */
  readonly start?: number;
}

export const HOST_ORDER: ByteOrder = endianness() === 'LE' ? 'swapped' : 'file';

const SYNC_BYTES = { file: Buffer.from('aa995566', 'hex'), swapped: Buffer.from('665599aa', 'hex') };
const BOOT_HEADER = Buffer.from('665599aa584e4c58', 'hex');
const BOOT_HEADER_AT = 0x20;
const BOOT_PARTITION = Buffer.from('bb00000044002211ffffffffffffffff665599aa', 'hex');
/** The vendor's tools write the IDCODE within a few dozen words of the sync word. */
const BYTES_TO_IDCODE = 512;

/** Scripts that swap a whole .bit leave its header in front. Anything longer than a header is a lost section. */
const MAX_LEFTOVER_HEADER = 512;

function refuse(cause: string): never {
  throw new ReconfdError('bad-bitstream', cause);
}

/** The words as bytes. In the host's own order this is a view, not a copy. */
export function wordsToBytes(words: Uint32Array, order: ByteOrder): Buffer {
  const view = Buffer.from(words.buffer, words.byteOffset, words.byteLength);
  return order === HOST_ORDER ? view : Buffer.from(view).swap32();
}

export function bytesToWords(bytes: Uint8Array, order: ByteOrder): Uint32Array {
  const copy = Buffer.allocUnsafeSlow(bytes.length & ~3);
  copy.set(bytes.subarray(0, copy.length));
  if (order !== HOST_ORDER) copy.swap32();
  return new Uint32Array(copy.buffer, 0, copy.length / 4);
}

function findSync(data: Buffer): { at: number; byteOrder: ByteOrder } {
  const head = data.subarray(0, 64 * 1024);
  const inFileOrder = head.indexOf(SYNC_BYTES.file);
  const swapped = (inFileOrder < 0 ? head : head.subarray(0, inFileOrder)).indexOf(SYNC_BYTES.swapped);
  if (swapped >= 0) return { at: swapped, byteOrder: 'swapped' };
  if (inFileOrder >= 0) return { at: inFileOrder, byteOrder: 'file' };
  if (head.includes('5599aa66', 0, 'hex') || head.includes('66aa9955', 0, 'hex')) {
    refuse('has the bits of each byte reversed, as for a SelectMAP flash. Write it again with -disablebitswap.');
  }
  if (head.includes('git-lfs')) refuse('is a Git LFS pointer, not a bitstream. Run "git lfs pull".');
  refuse('has no sync word, so it is damaged, truncated or not a Xilinx bitstream.');
}

/** Where the run of dummy and bus-width words ahead of a sync word begins. */
function preambleStart(data: Buffer, sync: number, order: ByteOrder): number {
  let at = sync;
  while (at >= 4 && isPreamble(order === 'file' ? data.readUInt32BE(at - 4) : data.readUInt32LE(at - 4))) at -= 4;
  return at;
}

/** U-Boot and the boot loader hold the words that open a bitstream too, in a table to compare with. No IDCODE follows. */
function findBootPartition(file: Buffer): number | undefined {
  for (let at = file.indexOf(BOOT_PARTITION); at >= 0; at = file.indexOf(BOOT_PARTITION, at + 1)) {
    const opening = bytesToWords(file.subarray(at, at + BYTES_TO_IDCODE), 'swapped');
    if (opening.includes(type1(Opcode.WRITE, Register.IDCODE, 1))) return at;
  }
  return undefined;
}

function readBootImage(file: Buffer): Container {
  const found = findBootPartition(file);
  if (found === undefined) refuse('is a boot image with no bitstream in it, or an encrypted one. Use the .bit file.');
  const start = Math.max(preambleStart(file, found, 'swapped'), found - 64);
  return { format: 'boot-image', byteOrder: 'swapped', words: bytesToWords(file.subarray(start), 'swapped') };
}

function isControllerCompressed(file: Buffer): boolean {
  return file.length >= 4 && [file.readUInt32BE(0), file.readUInt32LE(0)].some((word) => word >>> 8 === 0x950000);
}

export function readContainer(bytes: Uint8Array): Container {
  enforceLimit(bytes.length, LIMITS.bitstream);
  if (bytes.length === 0) refuse('is empty.');
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (hasBitHeader(file)) {
    const { header, data } = readBitFile(file);
    const { at, byteOrder } = findSync(data);
    const start = file.length - data.length + (at % 4);
    return { format: 'bit', byteOrder, header, start, words: bytesToWords(file.subarray(start), byteOrder) };
  }
  refuseOtherFormat(file);
  if (file.subarray(BOOT_HEADER_AT, BOOT_HEADER_AT + BOOT_HEADER.length).equals(BOOT_HEADER))
    return readBootImage(file);
  if (isControllerCompressed(file)) {
    throw new ReconfdError(
      'unsupported',
      "is in the PR/DFX Controller's own compressed format, which is unpublished and cannot be checked. " +
        'Use the file from before "format_bin_for_icap -c".',
    );
  }
  if (isRbt(file)) return { format: 'rbt', byteOrder: 'file', ...readRbt(file) };
  const { at, byteOrder } = findSync(file);
  const preamble = preambleStart(file, at, byteOrder);
  const start = preamble <= MAX_LEFTOVER_HEADER ? preamble : at % 4;
  return { format: 'bin', byteOrder, start, words: bytesToWords(file.subarray(start), byteOrder) };
}

export type OutputFormat = 'bit' | 'bin' | 'swapped-bin' | 'rbt';

export function writeContainer(words: Uint32Array, format: OutputFormat, header: Header): Buffer {
  if (format === 'rbt') return writeRbt(header, words);
  const data = wordsToBytes(words, format === 'swapped-bin' ? 'swapped' : 'file');
  return format === 'bit' ? writeBitFile(header, data) : data;
}

/** The file that `container` was read from, with other words in it. Only a length in its header changes besides. */
export function replaceWords(file: Buffer, container: Container, words: Uint32Array): Buffer {
  const { format, byteOrder, start } = container;
  if (format === 'rbt') return replaceRbtWords(file, words);
  if (start === undefined) {
    throw new ReconfdError('unsupported', 'is a boot image, which has checksums of its own. Use the .bit file.');
  }
  const end = start + container.words.byteLength;
  const result = Buffer.concat([file.subarray(0, start), wordsToBytes(words, byteOrder), file.subarray(end)]);
  if (format === 'bit') growBitHeader(result, result.length - file.length);
  return result;
}

/** Other words in the form of a file that was read. A boot image becomes a plain .bin. */
export function writeLike({ format, byteOrder, header }: Container, words: Uint32Array): Uint8Array {
  const form = format === 'bit' || format === 'rbt' ? format : byteOrder === 'file' ? 'bin' : 'swapped-bin';
  return writeContainer(words, form, header ?? { design: '', part: '', date: '', time: '' });
}
