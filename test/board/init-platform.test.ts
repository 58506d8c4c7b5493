import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Findings } from '../../src/board/init/findings.js';
import { readHandoff } from '../../src/board/init/handoff/hwh.js';
import { platformOf } from '../../src/board/init/handoff/platform.js';
import { hwh } from '../support/hwh.js';
import { bin, fullWith, partialFor, region, z010 } from '../support/images.js';
import { corpus, init, tree } from '../support/init.js';
import { corpusFile, describeWith } from '../support/needs.js';

const PARTIAL = { 'blink.bin': bin(partialFor(z010, region(z010, [0], [20]), 1)) };
const DESIGN = { ...PARTIAL, 'base.bin': bin(fullWith(z010, 1)) };

const initDesign = (files) => init(tree({ ...DESIGN, ...files }), ['--static', 'in/base.bin']);

async function platformIn(content) {
  const handoff = await readHandoff({ path: 'design.hwh', read: async () => Buffer.from(content) });
  return platformOf(handoff, new Findings());
}

it("knows ZynqMP's ports by the numbers in their parameters, and takes only those in use", async () => {
  const parameters = { PSU__USE__S_AXI_GP3: 0, PSU__SAXIGP3__DATA_WIDTH: 32 };
  for (const [side, number, bits] of [
    ['M', 1, 64],
    ['S', 1, 128],
    ['S', 2, 64],
    ['S', 6, 32],
  ]) {
    parameters[`PSU__USE__${side}_AXI_GP${number}`] = 1;
    parameters[`PSU__${side}AXIGP${number}__DATA_WIDTH`] = bits;
  }
  expect(await platformIn(hwh({ ps: { type: 'zynq_ultra_ps_e', parameters } }))).toEqual({
    axiPorts: { M_AXI_HPM1_FPD: 64, S_AXI_HPC1_FPD: 128, S_AXI_HP0_FPD: 64, S_AXI_LPD: 32 },
  });
});

it('says which enabled clock has no rate', async () => {
  const parameters = { PCW_EN_CLK2_PORT: 1, PCW_FPGA2_PERIPHERAL_FREQMHZ: 142 };
  const handoff = hwh({ ps: { type: 'processing_system7', parameters } });
  const { board, stdout } = await initDesign({ 'base.hwh': handoff });
  expect([board.clocks, stdout]).toEqual([undefined, expect.stringContaining('Add 2 under "clocks" yourself')]);
});

it('writes neither key with no hand-off file, and says so', async () => {
  const { board, stdout } = await initDesign({});
  expect(Object.keys(board)).toEqual(['version', 'part', 'static', 'port', 'sockets', 'modules']);
  expect(stdout).toMatch(/Clocks +unknown, with no hand-off file/);
});

describeWith(['corpus'], "Vivado's own files", () => {
  it.each([
    ['z020-dfx-decouplers.hwh', { 0: 100, 1: 142.857132, 2: 200 }, { S_AXI_HP0: 64, S_AXI_HP2: 64, S_AXI_HP3: 64 }],
    ['zu7ev-prio.hwh', { 0: 99.999001, 1: 299.997009, 2: 149.998505, 3: 249.997498 }, { M_AXI_HPM0_LPD: 128 }],
  ])('%s gives the rates that were achieved, and the ports in use', async (name, clocks, axiPorts) => {
    expect(await platformIn(corpusFile(`handoff/${name}`))).toEqual({ clocks, axiPorts });
  });

  it('an .xsa gives the board file both keys, which the summary shows', async () => {
    const folder = tree({ ...PARTIAL, 'z010.xsa': corpus('handoff/z010.xsa') });
    const { file, stdout, status } = await init(folder, ['--static', 'in/z010.xsa/full_addition.bit']);
    expect(status).toBe(0);
    expect(readFileSync(file, 'utf8')).toContain('clocks: { 0: 100 }\naxiPorts: { S_AXI_HP0: 64 }\n');
    expect(stdout).toMatch(/Clocks +0 at 100 MHz\nAXI port widths +S_AXI_HP0 at 64 bits/);
  });

  const OVERLAY = corpus('z020-three-rows/dtbo/pr_0_gpio.dtbo');

  it.each([
    [['base.dtbo', 'pl.dtbo'], 'in/base.dtbo'],
    [['pl.dtbo', 'blink.dtbo'], 'in/pl.dtbo'],
    [['camera.dtbo'], undefined],
    [['blink.dtbo'], undefined],
  ])("of %j, the static design's overlay is %s", async (names, chosen) => {
    const overlays = Object.fromEntries(names.map((name) => [name, OVERLAY]));
    const { board, stdout, status } = await initDesign(overlays);
    expect([status, board.staticOverlay]).toEqual([0, chosen]);
    expect(stdout).toMatch(new RegExp(`Its overlay +${chosen ?? 'none'}`));
  });
});

it("leaves out a static design's overlay that is damaged", async () => {
  const { board, stderr, status } = await initDesign({ 'base.dtbo': 'text' });
  expect([status, board.staticOverlay]).toEqual([0, undefined]);
  expect(stderr).toContain('in/base.dtbo is not a compiled device-tree overlay');
});
