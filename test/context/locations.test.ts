import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readImage } from '../../src/bitstream/image.js';
import { partByName } from '../../src/bitstream/parts/parts.js';
import { readLayout } from '../../src/board/layouts.js';
import { parseCellMap } from '../../src/context/cell-map.js';
import { matchShapes } from '../../src/context/match.js';
import { hex } from '../../src/text.js';
import { scratch } from '../support/files.js';
import { bin, partialFor, region, z010 } from '../support/images.js';
import { CORPUS, corpusFile, describeWith } from '../support/needs.js';
import { execute, reconfd } from '../support/processes.js';

const { frames } = readImage(bin(partialFor(z010, region(z010, [0], [21], [2]))));
const bit = (offset, rest, address = 0x400a9f) => `Bit 1 ${hex(address)} ${offset} ${rest}`;
const flipFlop = (offset, net, latch = 'AQ') => bit(offset, `Block=SLICE_X1Y1 Latch=${latch} Net=${net}`);

function layoutOf(content, naming = {}, of = frames) {
  const path = join(scratch(), 'a.ll');
  writeFileSync(path, Array.isArray(content) ? content.join('\n') : content);
  return readLayout(path, 'a.ll', of, naming);
}
const shapeOf = async (nets) => (await layoutOf(nets.map((net, at) => flipFlop(at, ...[net].flat())))).shape;
const namesIn = ({ shape }) => shape.cells.map(({ name }) => name);

const CLEAN = [
  'Revision 3',
  '; note',
  flipFlop(3, 'top/rp/u/a<0>'),
  flipFlop(4, 'top/rp/b'),
  bit(5, 'Block=SLICE_X9Y9 Latch=AQ Net=static', 0x40011f),
  '',
].join('\n');

it.each([
  ['nothing special', CLEAN],
  ['a BOM and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['UTF-16 and CR', Buffer.from(`\ufeff${CLEAN.replaceAll('\n', '\r')}`, 'utf16le')],
  ['tabs and the SLR columns of revision 4', CLEAN.replaceAll(' Block', '\tSLR0\t0\tBlock')],
  ['many chunks', `${'; filler\r\n'.repeat(20_000)}${CLEAN}`],
])("keeps a socket's own bits, without their instance, from a file with %s", async (_, content) => {
  expect(namesIn(await layoutOf(content))).toEqual(['u/a[0]', 'b']);
});

it.each([
  [[], 'lists no bits'],
  [[flipFlop(3, 'a'), 'Bit 1 0x00400a9f 4 Blo'], 'line 2 names no block'],
  [['<html>'], 'line 1 is not a line'],
  [[flipFlop(3232, 'a')], 'past the end of a frame'],
  [[bit(1, 'Block=SLICE_X1Y1 Latch=AQ', 0x7fffff)], 'which xc7z010 does not have'],
  [[bit(1, 'Block=SLICE_X1Y1 Latch=AQ', 0x40011f)], 'another socket'],
  [[bit(1, 'Block=SLICE_X1Y1 Ram=A:1'), bit(2, 'Block=SLICE_X1Y1 Ram=A:1')], 'twice'],
])('names the fault in bad file %#', async (lines, cause) => {
  await expect(layoutOf(lines)).rejects.toThrow(cause);
});

it('matches copies of a register to their original, and never one register to another', async () => {
  const plain = await shapeOf(['x', 'x_reg', 'n_reg_n_0_[3]', 'q_reg[1]']);
  const copied = await shapeOf([
    'q_reg[1]',
    'x_reg',
    'x',
    'n_reg_n_0_[3]',
    'x_repN_1',
    'x_reg_replica',
    'n_reg[3]_rep__0_n_0',
    'q_reg[1]_rep',
    ['sum', 'AMUX'],
  ]);
  expect(matchShapes(plain, copied)).toEqual({ sources: [3, 1, 0, 2, 0, 1, 2, 3, -1], obstacle: undefined });
  expect(matchShapes(copied, plain)).toEqual({ sources: [2, 1, 3, 0], obstacle: undefined });
  expect(matchShapes(plain, await shapeOf(['x', 'y', 'n_reg_n_0_[3]', 'q_reg[1]'])).obstacle).toBe(
    'only the source has x_reg; only the destination has y',
  );
});

it("has the sizes of the thesis's Table 5-1", async () => {
  const part = partByName('xc5vlx110t');
  const clbs = part.columnsOf(0).filter(({ clockRow, frames: count }) => clockRow === 4 && count === 36);
  const [bramColumn, bram] = [
    part.columnsOf(0).find(({ clockRow, frames: count }) => clockRow === 4 && count === 30),
    part.findColumn(1, 4, 0),
  ];
  const sizes = [];
  for (let width = 1; width <= 12; width++) {
    const columns = clbs.slice(0, width);
    const image = readImage(bin(partialFor(part, new Set([...columns, bramColumn, bram])))).frames;
    const lines = columns.flatMap(({ address }, at) => [
      ...[30, 31].map((minor) => bit(3, `Block=SLICE_X${at}Y0 Latch=AQ Net=r${at}_${minor}`, address + minor)),
      ...(at % 2 ? [] : [32, 33, 34, 35]).map((minor) =>
        bit(0, `Block=SLICE_X${at}Y0 Ram=A:${minor}`, address + minor),
      ),
    ]);
    for (let minor = 0; minor < 128; minor++)
      lines.push(bit(0, `Block=RAMB36_X0Y0 Ram=B:BIT${minor}`, bram.address + minor));
    const read = (await layoutOf(lines, {}, image)).slots.length;
    // Its cost model: 16 first and 114 last words, and for each of two runs 5 words and a pad frame.
    const kilobytes = [1 + 42 * read, 130 + 2 * 46 + 41 * image.slots.length].map((words) => words / 256);
    sizes.push(read, ...kilobytes);
  }
  const printed =
    '134 22.0 31.9 136 22.3 37.7 142 23.3 43.5 144 23.6 49.2 150 24.6 55.0 152 24.9 60.8 ' +
    '158 25.9 66.5 160 26.2 72.3 166 27.2 78.1 168 27.6 83.8 174 28.5 89.6 176 28.9 95.4';
  // The table's 26.2 and 28.5 are 26.254 and 28.551 by its own formula.
  const errors = printed.split(' ').map((figure, at) => Math.abs(Number(figure) - sizes[at]));
  expect(Math.max(...errors)).toBeLessThan(0.055);
});

describeWith(['corpus'], 'real .ll files', () => {
  async function initial(stem) {
    const { stdout } = await reconfd(
      'context',
      join(CORPUS, `${stem}.bit`),
      '--locations',
      join(CORPUS, `${stem}.ll`),
      '--json',
    );
    return new Map(JSON.parse(stdout).values.map(({ name, value }) => [name, BigInt(value)]));
  }

  it('give the divider its 10417', async () => {
    expect((await initial('locations/flip-flops')).get('freqDiv/bitCount')).toBe(10417n);
  });

  it('give each RAMB18 the contents of bram.mem', async () => {
    const entries = corpusFile('locations/bram.mem').toString().trim().split(/\s+/);
    const rams = [...(await initial('locations/bram')).values()];
    expect(rams.map((ram) => entries.map((_, entry) => String((ram >> BigInt(16 * entry)) & 1n)))).toEqual([
      entries,
      entries,
      entries,
    ]);
  });

  it("give Virtex-5's registers as zero", async () => {
    expect([...(await initial('virtex5/adder'))]).toEqual([
      ['rm_result', 0n],
      ['rm_statistic', 0n],
    ]);
  });
});

describeWith(['tclsh'], 'the Tcl helper, with stand-ins for Vivado', () => {
  it('writes a cell map that names flip-flops and RAMs', async () => {
    const folder = scratch();
    const script = `source scripts/export-state.tcl
      set cells {{{top/rp/q_reg[0]} FDRE SLICE_X1Y1 SLICEL.A5FF} {top/rp/m/RAMA RAMD32 SLICE_X1Y1 SLICEM.B6LUT} {top/rp/m/RAMA_D1 RAMD32 SLICE_X1Y1 SLICEM.B5LUT}
        {top/rp/big RAMB18E1 RAMB18_X0Y2 RAMB18E1.RAMB18E1} {top/rp/and LUT2 SLICE_X1Y1 SLICEL.A6LUT} {top/rp2/q FDRE SLICE_X9Y9 SLICEL.AFF}}
      proc get_cells args { return $::cells }
      proc get_property {name cell} { lindex $cell [lsearch {NAME REF_NAME LOC BEL} $name] }
      proc write_bitstream args {}
      reconfd_export top/rp ${folder}/m
      puts [read [open ${folder}/m.cells]]`;
    writeFileSync(join(folder, 'run.tcl'), script);
    const cells = parseCellMap((await execute('tclsh', [join(folder, 'run.tcl')])).stdout);
    const lines = [
      flipFlop(5, 'renamed_at_the_top', 'AMUX'),
      bit(9, 'Block=SLICE_X1Y1 Ram=B:0'),
      bit(0, 'Block=RAMB18_X0Y2 Ram=B:BIT0', 0xc00100),
    ];
    const layout = await layoutOf(lines, { cells });
    expect([cells.cells.size, namesIn(layout), layout.shape.pinned]).toEqual([
      3,
      ['q_reg[0]', 'm/RAMA+m/RAMA_D1', 'big'],
      undefined,
    ]);
  });
});
