import { expect, it } from 'vitest';
import { updateCrc } from '../../src/bitstream/packets/crc.js';
import { inspectBitstream, readBitstream, writeBitstream } from '../../src/index.js';
import { bin, partialFor, region, z010 } from '../support/images.js';

const design = readBitstream(bin(partialFor(z010, region(z010, [0], [20]))));
const as = (format) => Buffer.from(writeBitstream(design, { format }));
const rbt = as('rbt').toString();
const join = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'hex') : part)));

it.each([
  ['bootgen output', join(as('swapped-bin'), '00000020'.repeat(5))],
  [
    'a boot image',
    join('00'.repeat(32), '665599aa584e4c58', 'ff'.repeat(0x2800), as('swapped-bin'), 'deadbeef665599aa'),
  ],
  ['a .bin padded for flash', join(as('bin'), 'ff'.repeat(1001))],
  ['a .bin with scraps of its header', join('6500024fbc', as('bin'))],
  ['an .rbt with CRLF and a BOM', Buffer.from(`\ufeff${rbt.replaceAll('\n', '\r\n')}`)],
  ['an .rbt in UTF-16', Buffer.from(`\ufeff${rbt}`, 'utf16le')],
  ['an .rbt in big-endian UTF-16', Buffer.from(rbt, 'utf16le').swap16()],
  ['an .rbt with no header or last newline', Buffer.from(rbt.slice(rbt.indexOf('1'.repeat(32))).trim())],
  ['bytes at an odd offset', join('00', as('bit')).subarray(1)],
])('reads %s', (_, bytes) => {
  expect(readBitstream(bytes)).toEqual(design);
});

it.each([
  [Buffer.alloc(0), /is empty/],
  [as('bit').subarray(0, 20), /truncated inside its .bit header/],
  [as('bit').subarray(0, -4), /truncated: its header promises/],
  [as('bin').subarray(0, 5000), /truncated: a packet/],
  [as('bin').subarray(0, -80), /truncated: it ends without DESYNC/],
  [Buffer.from(rbt.slice(0, -33)), /truncated: its header promises/],
  [Buffer.from(rbt.replace(/^1{32}\n(0{24})/m, `${'1'.repeat(32)}\nx$1`)), /line 23 is not a word/],
  [Buffer.from('version https://git-lfs.github.com/spec/v1\n'), /Git LFS pointer/],
  [join('ffffffff5599aa66'), /bits of each byte reversed/],
  [join('95000001ffffffff'), /Controller's own compressed format/],
  [join('aa99556630016004', '11'.repeat(40)), /is encrypted/],
  [Buffer.alloc(256 * 1024 * 1024 + 1), /limit of 256 MiB/],
])('names what is wrong with bad file %#', (bytes, cause) => {
  expect(() => readBitstream(bytes)).toThrow(cause);
});

it('tells the form from the content', () => {
  const forms = ['bit', 'bin', 'swapped-bin', 'rbt'].map((format) => inspectBitstream(as(format)));
  expect(forms.map(({ format, byteOrder }) => `${format} ${byteOrder}`)).toEqual([
    'bit file',
    'bin file',
    'bin swapped',
    'rbt file',
  ]);
});

it('gives the CRC that follows SHUTDOWN in every Vivado partial', () => {
  expect(updateCrc(0, 4, Uint32Array.of(11), 0, 1)).toBe(0x5da98e32);
});
