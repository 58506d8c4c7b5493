import { zipSync } from 'fflate';
import { expect, it } from 'vitest';
import { hwh } from '../support/hwh.js';
import { bin, partialFor, region, z010 } from '../support/images.js';
import { corpus, init, tree } from '../support/init.js';
import { corpusFile, describeWith } from '../support/needs.js';

const partial = (column, tag = 1) => bin(partialFor(z010, region(z010, [0], [column]), tag));
const window = (base, size = 0x10000) => ({ base, size });
const MODULE = { type: 'my_filter', window: 0x43c00000 };
const decoupler = (ports, more = {}) => ({
  type: 'dfx_decoupler',
  ports: { s_axi: 'bus.M00', rp_axi: 'leds.S_AXI', ...ports },
  ...more,
});
const slice = (bit, from) => ({ type: 'xlslice', parameters: { DIN_FROM: bit, DIN_TO: bit }, ports: { Din: from } });
const GPIO = { type: 'axi_gpio', window: 0x41200000 };
const BLINK = { 'blink_0.bin': partial(20, 1), 'blink_7.bin': partial(20, 2), 'blink_f.bin': partial(20, 3) };

it.each([
  ['its own registers', { dec: decoupler({}, { window: 0x41300000 }) }, { decoupler: 0x41300000 }],
  ['EMIO, with no slice', { dec: decoupler({ decouple: 'ps.GPIO_O' }) }, { emio: 0 }],
  ['an AXI GPIO', { dec: decoupler({ decouple: 'gpio.gpio_io_o' }), gpio: GPIO }, { register: 0x41200000, bit: 0 }],
  [
    'two slices and an inverter',
    {
      dec: decoupler({ decouple: 'not.Res' }),
      not: { type: 'util_vector_logic', parameters: { C_OPERATION: 'not' }, ports: { Op1: 'low.Dout' } },
      low: slice(1, 'high.Dout'),
      high: slice(4, 'gpio.gpio2_io_o'),
      gpio: GPIO,
    },
    { register: 0x41200008, bit: 5, activeLow: true },
  ],
  [
    'a shutdown manager, and then a decoupler',
    {
      dec: decoupler({ s_axi: 'manager.M_AXI' }, { window: 0x41300000 }),
      manager: { type: 'dfx_axi_shutdown_manager', window: 0x41400000, ports: { S_AXI: 'bus.M00' } },
    },
    [{ shutdownManager: 0x41400000 }, { decoupler: 0x41300000 }],
  ],
  [
    'a shutdown manager that drives the decoupler',
    {
      dec: decoupler({ decouple: 'manager.in_shutdown' }),
      manager: { type: 'pr_axi_shutdown_manager', ports: { request_shutdown: 'ps.GPIO_O', M_AXI: 'leds.S_AXI_2' } },
    },
    { emio: 0 },
  ],
])('finds a block that no file names, and isolates it through %s', async (_, blocks, decouple) => {
  const { board } = await init(tree({ ...BLINK, 'design.hwh': hwh({ leds: MODULE, ...blocks }) }));
  expect(board.sockets).toEqual({ leds: { bounds: expect.anything(), decouple, registers: window(0x43c00000) } });
  expect(Object.keys(board.modules)).toEqual(['blink_0', 'blink_7', 'blink_f']);
});

it.each([
  [
    'a decoupler that a controller drives',
    { dec: decoupler({ decouple: 'prc.vsm_decouple' }), prc: { type: 'prc' } },
    /dec is driven by prc\/vsm_decouple.*"controller"/,
  ],
  ['a block with no decoupler', { leds: { ...MODULE, attributes: 'BDTYPE="RBD"' } }, /leds has no decoupler/],
  ['a socket whose block it cannot tell', {}, /Nothing shows which block of in\/design.hwh socket socket_0 is/],
])('speaks of %s', async (_, blocks, words) => {
  const { board, stdout } = await init(tree({ ...BLINK, 'design.hwh': hwh({ leds: MODULE, ...blocks }) }));
  expect([Object.values(board.sockets)[0].decouple, stdout]).toEqual([undefined, expect.stringMatching(words)]);
});

it('reads block design containers from an .xsa, and names what their own files name', async () => {
  const container = (modules, base) => ({
    attributes: 'BDTYPE="BLOCK_CONTAINER"',
    parameters: { ENABLE_DFX: 'true', LIST_SYNTH_BD: modules },
    window: [base, base + 0x10000],
  });
  const top = hwh({
    'video/first': container('edge.bd', 0x40000000),
    'video/second': container('turn_left.bd:turn_right.bd', 0x40100000),
    dec: decoupler({ rp_axi: 'video_second.S_AXI' }, { window: 0x41300000 }),
  });
  const own = (name) => Buffer.from(`<EDKSYSTEM><SYSTEMINFO DEVICE="7z010" NAME="${name}"/></EDKSYSTEM>`);
  const { board } = await init(
    tree({
      'top.xsa': zipSync({ 'design_1.hwh': Buffer.from(top), 'turn_left_inst_0.hwh': own('turn_left_inst_0') }),
      'top_i_x_turn_left_inst_0_partial.bin': partial(20),
      'two.bin': partial(20, 2),
      'two.hwh': own('turn_right_inst_0'),
    }),
  );
  expect(board.sockets).toMatchObject({
    second: { decouple: { decoupler: 0x41300000 }, registers: window(0x40100000, 0x20000) },
  });
  expect(Object.keys(board.modules)).toEqual(['turn_left', 'turn_right']);
});

it('isolates a partition outside the block design, and gives it no window of the static side', async () => {
  const blocks = {
    leds: MODULE,
    dec: {
      type: 'dfx_decoupler',
      window: 0x41300000,
      ports: { s_out: 'leds.gpio_io_i', rp_out: 'External_Ports.rp_out' },
    },
  };
  const { board } = await init(tree({ ...BLINK, 'design.hwh': hwh(blocks) }));
  expect(board.sockets).toEqual({ socket_0: { bounds: expect.anything(), decouple: { decoupler: 0x41300000 } } });
});

it('leaves out a wire that two sockets share', async () => {
  const blocks = {
    left: MODULE,
    right: { type: 'my_filter' },
    a: decoupler({ rp_axi: 'left.S_AXI', decouple: 'ps.GPIO_O' }),
    b: decoupler({ rp_axi: 'right.S_AXI', decouple: 'ps.GPIO_O' }),
  };
  const { status, stdout } = await init(
    tree({ 'left_fir.bin': partial(20), 'right_fir.bin': partial(21), 'a.hwh': hwh(blocks) }),
  );
  expect([status, stdout]).toEqual([0, expect.stringContaining('left and right share a decouple wire')]);
});

it.each([
  ['design.hwh', '<EDKSYSTEM><MODULES>', 'is not valid XML'],
  ['design.xsa', 'not a zip', 'cannot be unpacked'],
])('names a damaged %s, and goes on', async (name, content, cause) => {
  expect(await init(tree({ ...BLINK, [name]: content }))).toMatchObject({
    status: 0,
    stderr: expect.stringContaining(`${name} ${cause}`),
  });
});

describeWith(['corpus'], 'from real hand-off files', () => {
  const SIX = 'z020-six-sockets';
  const wiresOf = ({ sockets }) =>
    Object.entries(sockets).map(([name, { decouple, registers }]) => [name, decouple, registers]);
  /** The names put each socket in the other's place. */
  const SWAPPED = {
    'pr_4_gpio.bit': corpus(`${SIX}/partial/pr_1_gpio.bit`),
    'pr_1_gpio.bit': corpus(`${SIX}/partial/pr_4_gpio.bit`),
  };

  it.each([
    [
      "the modules' own .hwh",
      {
        'pr_4_gpio.hwh': corpus(`${SIX}/partial/pr_1_gpio.hwh`),
        'pr_1_gpio.hwh': corpus(`${SIX}/partial/pr_4_gpio.hwh`),
      },
    ],
    ['the pblocks', { constraints: corpus(`${SIX}/constraints`) }],
    [
      "the overlays' addresses",
      {
        'pr_4_gpio.dtbo': corpus('z020-three-rows/dtbo/pr_1_gpio.dtbo'),
        'pr_1_gpio.dtbo': corpus('z020-three-rows/dtbo/pr_4_gpio.dtbo'),
      },
    ],
  ])('believes %s over the names of the files', async (_, evidence) => {
    const { board } = await init(tree({ ...SWAPPED, ...evidence, 'prio.hwh': corpus(`${SIX}/prio.hwh`) }));
    expect(wiresOf(board)).toEqual([
      ['pr_4', { emio: 4 }, window(0x41240000)],
      ['pr_1', { emio: 1 }, window(0x41210000)],
    ]);
    expect(board.modules.gpio.images.pr_1.bitstream).toBe('in/pr_4_gpio.bit');
  });

  it("follows a PYNQ design's decouplers to their EMIO lines", async () => {
    const { board } = await init(tree({ '.': corpus(SIX) }));
    expect(wiresOf(board)).toEqual(
      [0, 1, 2, 3, 4, 5].map((at) => [`pr_${at}`, { emio: at }, window(0x41200000 + 0x10000 * at)]),
    );
  });

  it('gives no wires where a module and a pblock name different blocks', async () => {
    const files = { 'x.bit': corpus(`${SIX}/partial/pr_1_gpio.bit`), 'x.hwh': corpus(`${SIX}/partial/pr_0_gpio.hwh`) };
    const { board, stdout } = await init(
      tree({ ...files, 'prio.hwh': corpus(`${SIX}/prio.hwh`), xdc: corpus(`${SIX}/constraints`) }),
    );
    expect([wiresOf(board)[0][1], stdout]).toEqual([
      undefined,
      expect.stringContaining('/pr_0 by module .hwh, and /pr_1 by pblock'),
    ]);
  });

  it("leaves out another design's .hwh, or doubts it if it lies with this one", async () => {
    const [design, other] = [corpus('z020-three-rows'), corpus(`${SIX}/prio.hwh`)];
    const apart = await init(tree({ linux: design, 'other/prio.hwh': other }));
    expect([apart.board.sockets.pr_0.decouple, apart.stdout]).toEqual([
      undefined,
      expect.stringContaining('block design prio, but'),
    ]);
    expect((await init(tree({ linux: design, 'linux/prio.hwh': other }))).stdout).toContain(
      "If it is another design's",
    );
  });

  it("finds a module's .hwh under the name that Vivado gives it", async () => {
    const { board } = await init(
      tree({
        'impl_1/prio_i_pr_1_rm_uart_pd_pr_1_partial.bit': corpus(`${SIX}/partial/pr_1_uart.bit`),
        'bd/rm_uart_pd_pr_1.hwh': corpus(`${SIX}/partial/pr_1_uart.hwh`),
        'bd/prio.hwh': corpus(`${SIX}/prio.hwh`),
      }),
    );
    expect([Object.keys(board.sockets), Object.keys(board.modules)]).toEqual([['pr_1'], ['uart']]);
  });

  it('reads a .hwh that is only in an .xsa, saved in UTF-16', async () => {
    const text = Buffer.from(corpusFile(`${SIX}/prio.hwh`).toString(), 'utf16le');
    const folder = tree({ partial: corpus(`${SIX}/partial`), 'hw/prio.xsa': zipSync({ 'prio.hwh': text }) });
    expect(wiresOf((await init(folder)).board)[5]).toEqual(['pr_5', { emio: 5 }, window(0x41250000)]);
  });

  it('places the ZCU104 sockets by their pblocks, among the other hand-off files', async () => {
    const { board, stdout } = await init(tree({ design: corpus('zu7ev'), handoff: corpus('handoff') }));
    expect(wiresOf(board)).toEqual(
      [0, 1, 2].map((at) => [`pr_${at}`, { emio: at }, window(0x800e0000 + 0x1000 * at, 0x1000)]),
    );
    expect(stdout.match(/by pblock/g)).toHaveLength(3);
  });

  it('follows decouplers through register slices and a hierarchy to an AXI GPIO', async () => {
    const { board } = await init(
      tree({
        'video_cp_i_pipeline0_pr_0_erode_inst_0_partial.bit': corpus(`${SIX}/partial/pr_0_gpio.bit`),
        'video_cp_i_pipeline1_pr_0_erode_inst_1_partial.bit': corpus(`${SIX}/partial/pr_1_gpio.bit`),
        handoff: corpus('handoff'),
      }),
    );
    expect(wiresOf(board)).toEqual([
      ['pipeline0_pr_0', { register: 0x41250008, bit: 0 }, window(0x40080000, 0x8000)],
      ['pipeline1_pr_0', { register: 0x41200008, bit: 0 }, window(0x400c0000)],
    ]);
    expect(Object.keys(board.modules)).toEqual(['erode']);
  });

  it("reads Vivado's own .xsa", async () => {
    const { board, stdout } = await init(tree({ '.': corpus('z010-bram'), 'z010.xsa': corpus('handoff/z010.xsa') }));
    expect([board.static, stdout]).toEqual(['in/full_adder.bit', expect.stringContaining('in/z010.xsa/design_1.hwh')]);
  });
});
