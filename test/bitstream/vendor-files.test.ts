import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { writeBitFile } from '../../src/bitstream/formats/bit-header.js';
import { inspectBitstream, listPackets, readBitstream, writeBitstream } from '../../src/index.js';
import { editBoard, scratch } from '../support/files.js';
import { bin, flipped, partialFor, region, rewritten, z010 } from '../support/images.js';
import { init, tree } from '../support/init.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startNode } from '../support/node.js';
import { reconfd } from '../support/processes.js';

const bytesOf = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part.replaceAll(' ', ''), 'hex') : part)));
const withHeader = (part, data) => writeBitFile({ design: 'top.ncd', part, date: '', time: '' }, data);
const DATA = '1234 '.repeat(64);
const SPARTAN_3E = bytesOf(
  'ffffffff aa995566 30008001 00000007 30016001 00000060 30012001 000031e5 3001c001 01c22093',
  DATA,
);
const SPARTAN_6 = bytesOf('ffffffff aa995566 30a1 0007 2000 31a1 0380 3141 3d00 3161 09ee 31c2 0400 1093', DATA);
const SPARTAN_3A = bytesOf(
  'ffffffff aa99 30a1 0007 2000 3161 09ee 3321 3c0f 31a1 00c9 3141 2f00 31c2 0222 8093 2000',
  DATA,
);
const BOOT_HEADER = bytesOf('00'.repeat(32), '665599aa584e4c58', '00'.repeat(0x900));
/** As U-Boot holds it, to recognise a bitstream by. */
const OPENING_TABLE = bytesOf('ff'.repeat(32), 'bb000000 44002211 ffffffff ffffffff 665599aa', DATA.repeat(8));
const PARTIAL = bin(partialFor(z010, region(z010, [0], [20])));

it.each([
  ['Spartan-3E .bit', withHeader('3s500efg320', SPARTAN_3E), 'is for xc3s500e (Spartan-3)'],
  ['Spartan-3E .bin', SPARTAN_3E, 'is for xc3s500e (Spartan-3)'],
  ['Spartan-6 .bit', withHeader('6slx9tqg144', SPARTAN_6), 'is for xc6slx9 (Spartan-6)'],
  ['swapped Spartan-6 .bin', Buffer.from(SPARTAN_6).swap32(), 'is for xc6slx9 (Spartan-6)'],
  [
    'Spartan-6 .rbt',
    Buffer.from('Xilinx ASCII Bitstream\nPart:  \t6slx45csg324\nBits: 32\n1111111111111111\n1010101010011001\n'),
    'xc6slx45 (Spartan-6)',
  ],
  ['Spartan-3A .bin', SPARTAN_3A, 'is for xc3s700a (Spartan-3)'],
  [
    'Spartan-II .bit',
    withHeader('2s50tq144', bytesOf('ffffffff aa995566 30008001 00000007', DATA)),
    'is for 2s50tq144, whose family',
  ],
  ['BOOT.bin with U-Boot alone', bytesOf(BOOT_HEADER, OPENING_TABLE), 'is a boot image with no bitstream'],
  [
    '.xclbin',
    bytesOf(Buffer.from('xclbin2\0'), '00'.repeat(600), withHeader('7z010', PARTIAL)),
    'is an .xclbin container',
  ],
  ['.pdi', bytesOf('dd000000 44332211 88776655 ccbbaa99 665599aa 584e4c58', DATA), 'Versal'],
  ['.mcs', Buffer.from(':020000040000FA\r\n'), 'flash image'],
])('says what a %s is, and does not call it damaged', (_, bytes, words) => {
  expect(() => inspectBitstream(bytes)).toThrow(words);
  expect(() => inspectBitstream(bytes)).not.toThrow('damaged');
});

it("finds a boot image's bitstream behind the boot loader's table", () => {
  expect(readBitstream(bytesOf(BOOT_HEADER, OPENING_TABLE, Buffer.from(PARTIAL).swap32()))).toEqual(
    readBitstream(PARTIAL),
  );
});

async function withCrcs(bytes) {
  const [from, to] = ['in', 'out'].map((name) => join(scratch(), name));
  writeFileSync(from, bytes);
  const result = await reconfd('crc', from, '--out', to, '--json');
  return { ...result, ...JSON.parse(result.stdout), bytes: result.status === 0 ? readFileSync(to) : undefined };
}

const without = (bytes, ...names) =>
  listPackets(bytes).filter(
    ({ register, data }) =>
      !names.includes(register) && !(names.includes('RCRC') && register === 'CMD' && data[0] === 7),
  );

it('adds RCRC too where a research tool wrote none', async () => {
  const bare = rewritten(PARTIAL, (packets) =>
    packets.filter(([name, [value]]) => name !== 'CRC' && !(name === 'CMD' && value === 7)),
  );
  const { bytes, added } = await withCrcs(bare);
  expect([added, inspectBitstream(bytes).crcOk, listPackets(bytes)[0].data[0]]).toEqual([1, true, 7]);
  expect(without(bytes, 'CRC', 'RCRC')).toEqual(listPackets(bare));
});

it('redoes the CRC of an .rbt that was edited by hand, and keeps its other lines', async () => {
  const text = writeBitstream(readBitstream(PARTIAL), { format: 'rbt' })
    .toString()
    .replace('reconfd', 'Bitstream 2020.2');
  const edited = text
    .replace('0'.repeat(32).concat('\n').repeat(2), `${'0'.repeat(32)}\n${'0'.repeat(31)}1\n`)
    .replaceAll('\n', '\r\n');
  const { bytes, redone } = await withCrcs(edited);
  const lines = edited.split('\r\n');
  expect([
    redone,
    bytes
      .toString()
      .split('\r\n')
      .filter((line, at) => line !== lines[at]).length,
  ]).toEqual([1, 1]);
  expect(inspectBitstream(bytes).crcOk).toBe(true);
});

it.each([
  [PARTIAL.subarray(0, 5000), 'truncated'],
  [bytesOf('aa99556630016004', '11'.repeat(40)), 'encrypted'],
  [bytesOf(BOOT_HEADER, Buffer.from(PARTIAL).swap32(), 'deadbeef'), 'boot image'],
])('gives no CRC to file %#', async (bytes, cause) => {
  expect(await withCrcs(bytes)).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
});

describeWith(['corpus'], 'real files', () => {
  const UART = 'z020-six-sockets/partial/pr_1_uart.bit';

  /** Rewrites each CRC check in place, as the vendor's tools do when CRC is disabled. */
  function disableCrc(file, replacement) {
    const bytes = Buffer.from(file);
    for (const { register, data } of listPackets(file)) {
      if (register !== 'CRC') continue;
      const check = bytesOf('30000001', data[0].toString(16).padStart(8, '0'));
      bytesOf(replacement).copy(bytes, bytes.indexOf(check));
    }
    return bytes;
  }

  async function load(bytes, args = [], edit = (_board) => {}) {
    const { file } = await init(tree({ 'm.bit': bytes }), args);
    const node = await startNode(editBoard(file, edit));
    return { ...node, loading: () => node.ask('load', { socket: 'socket_0', module: 'm' }) };
  }

  it('loads an UltraScale+ partial with the command that Vivado 2022 adds', async () => {
    const file = corpusFile('zu7ev/partial/pr_0_gpio.bit');
    let at = -1;
    for (let sync = 0; sync < 3; sync++) at = file.indexOf(bytesOf('aa995566'), at + 1);
    const { loading } = await load(bytesOf(file.subarray(0, at + 8), '30008001 00000006', file.subarray(at + 8)));
    expect((await loading()).verified).toBe('readback');
  });

  it.each([
    [UART, '30008001 00000007'],
    ['zu7ev/partial/pr_1_uart.bit', '30008001 00000007'],
    ['virtex5/adder.bit', '30000001 0000defc'],
  ])(
    '%s with CRC disabled loads only if the board file allows it, or once it has checks',
    async (name, replacement) => {
      const disabled = disableCrc(corpusFile(name), replacement);
      const refusing = await load(
        disabled,
        ['--allow-no-crc'],
        (board) => delete board.modules.m.images.socket_0.allowNoCrc,
      );
      await expect(refusing.loading()).rejects.toThrow(/no CRC covers.*allowNoCrc/);
      const { loading, ask } = await load(disabled, ['--allow-no-crc']);
      expect((await loading()).verified).toBe('readback');
      await ask('sim.fault', { kind: 'bit-flip', after: 5000 });
      await expect(loading()).rejects.toThrow('STAT');

      const { bytes } = await withCrcs(disabled);
      expect(without(bytes, 'CRC')).toEqual(without(disabled, 'CRC'));
      expect((await (await load(bytes)).loading()).verified).toBe('readback');
    },
  );

  it('still refuses a wrong CRC where none is needed', async () => {
    const { file } = await init(tree({ 'm.bit': corpusFile(UART) }));
    writeFileSync(join(file, '../in/m.bit'), flipped(corpusFile(UART), 1_100_000));
    editBoard(file, (board) => Object.assign(board.modules.m.images.socket_0, { allowNoCrc: true }));
    expect((await reconfd('check', '--board', file)).stderr).toContain('is damaged: the CRC');
  });

  it.each([
    UART,
    'z010-byte-swapped/partial_adder.bin',
    'encodings/debug.bit',
    'encodings/compressed.bit',
    'zu7ev/partial/pr_1_uart.bit',
  ])("gives %s the vendor's own CRCs back, byte for byte", async (name) => {
    const original = corpusFile(name);
    const last = listPackets(original).findLast(({ register }) => register === 'CRC').data[0];
    const word = bytesOf(last.toString(16).padStart(8, '0'));
    const at = original.lastIndexOf(name.endsWith('.bin') ? word.swap32() : word);
    const { bytes, redone, added } = await withCrcs(flipped(original, 8 * at));
    expect([redone, added, bytes.equals(original)]).toEqual([1, 0, true]);
  });
});
