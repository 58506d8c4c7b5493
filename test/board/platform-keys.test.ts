import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { Catalogue } from '../../src/board/catalogue.js';
import { checkBoard } from '../../src/board/check/check.js';
import { scratch } from '../support/files.js';
import { corpusFile, describeWith } from '../support/needs.js';

function saved(part, rest, folder = scratch()) {
  const file = join(folder, 'board.yaml');
  writeFileSync(file, `version: 1\npart: ${part}\n${rest}\n`);
  return file;
}

const faultsOf = async (file) =>
  (await checkBoard(file)).faults
    .filter(({ severity }) => severity === 'error')
    .map(({ line, message }) => `${line}: ${message}`);

it('reads clocks and ports as people type them', async () => {
  const file = saved('xczu7ev', 'Clocks: { 0: "100", "3": 142.857143 }\naxi-ports: { m_axi_hpm0_fpd: "32" }');
  const { clocks, axiPorts } = await requireBoard(file);
  expect([clocks, axiPorts]).toEqual([{ 0: 100, 3: 142.857143 }, { M_AXI_HPM0_FPD: 32 }]);
});

it.each([
  ['xc7z020', 'clocks:\n  0: 100\n  4: 100', /^5: A Zynq-7000 has no PL clock 4\. .* from 0 to 3\.$/],
  ['xc7z020', 'clocks: { fclk0: 100 }', /^3: .* no PL clock fclk0\. Give the clock's number/],
  ['xc7z020', 'clocks: { 0: 125000000 }', /^3: .* If that is in Hz, write 125\.$/],
  ['xc7z020', 'clocks: { 0: 500 }', /^3: Clock 0 of a Zynq-7000 cannot run at 500 MHz\. Give a rate from/],
  ['xck26', 'clocks: { 1: 0 }', /^3: .* leave out a clock that the design does not use\.$/],
  ['xck26', 'clocks: { 1: 100 MHz }', /^3: clocks\.1: give the MHz as a plain number/],
  ['xc7z020', 'axiPorts:\n  S_AXI_HP0_FPD: 64', /^4: .* no port S_AXI_HP0_FPD .* It has: S_AXI_HP0, S_AXI_HP1,/],
  ['xck26', 'axiPorts: { S_AXI_HP0: 64 }', /^3: A ZynqMP has no port S_AXI_HP0 .*S_AXI_HP0_FPD/],
  ['xc7z020', 'axiPorts: { S_AXI_HP0: 128 }', /^3: Port S_AXI_HP0 cannot be 128 bits wide\. Give one of 32, 64\.$/],
  ['xc7z020', 'axiPorts:\n  S_AXI_HP0: 32\n  s_axi_hp0: 64', /^5: Port S_AXI_HP0 is given twice/],
  ['xc7a35t', 'clocks: { 0: 100 }', /^3: xc7a35t has no Zynq processor .* Remove "clocks"\.$/],
  ['xc7z020', 'staticOverlay: shell.dtbo', /^3: shell\.dtbo does not exist\.$/],
  ['xc7z020', 'staticOverlay: board.yaml', /^3: board\.yaml is not a compiled device-tree overlay/],
])('check refuses on %s: %s', async (part, rest, fault) => {
  expect(await faultsOf(saved(part, rest))).toEqual([expect.stringMatching(fault)]);
});

it('reload says that new clocks or ports need a restart', async () => {
  const folder = scratch();
  const catalogue = await Catalogue.open(await requireBoard(saved('xc7z020', 'clocks: { 0: 100 }', folder)));
  for (const rest of ['clocks: { 0: 50 }', 'clocks: { 0: 100 }\naxiPorts: { S_AXI_HP0: 32 }', '']) {
    saved('xc7z020', rest, folder);
    await expect(catalogue.reload(() => [])).rejects.toThrow('"clocks" or "axiPorts" needs a restart');
  }
  saved('xc7z020', 'clocks: { 0: 100.0 }\naxiPorts: {}', folder);
  await catalogue.reload(() => []);
  expect(catalogue.board.clocks).toEqual({ 0: 100 });
});

describeWith(['corpus'], "the static design's overlay", () => {
  it("is read as a module's is, and is undefined if the file names none", async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'shell.dtbo'), corpusFile('z020-three-rows/dtbo/pr_0_gpio.dtbo'));
    const open = async (rest) => Catalogue.open(await requireBoard(saved('xc7z020', rest, folder)));
    const catalogue = await open('staticOverlay: shell.dtbo');
    const asModule = await catalogue.overlay({ files: { overlay: 'shell.dtbo' } });
    expect(asModule).toHaveLength(849);
    expect(await catalogue.staticFile.overlay()).toEqual(asModule);
    expect(await (await open('')).staticFile.overlay()).toBeUndefined();
  });
});
