import { unzipSync } from 'fflate';
import { describe, expect, it, onTestFinished } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { realHardware } from '../../src/cli/daemon/real-hardware.js';
import { MemoryBus } from '../../src/device/linux/memory-bus.js';
import { openPlatform } from '../../src/device/platform/open-platform.js';
import { AXI_PORTS } from '../../src/processors.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { ModelBoard } from '../models/model-board.js';
import { addPlatform, DEVICE_TREE, putNode } from '../models/platform-model.js';
import { decouplerOf, modelZynq } from '../models/zynq-model.js';
import { exampleBoard } from '../support/files.js';
import { z010 } from '../support/images.js';
import { corpusFile, describeWith } from '../support/needs.js';
import { startOnModel } from '../support/on-model.js';

const SOCS = ['zynq', 'zynqmp'];

function setUp(soc, wanted, { privileged = true, ...options } = {}) {
  const board = new ModelBoard(new Simulator(z010));
  const model = addPlatform(board, soc, options);
  if (!privileged) board.readOnly.add('/dev/mem');
  onTestFinished(() => expect(board.sins).toEqual([]));
  return { board, model, platform: openPlatform(board.system, new MemoryBus(board.system), soc, wanted) };
}

const results = (findings) => findings.map(({ result }) => result);
const near = (mhz) => expect.closeTo(mhz, 2);

describe.each(SOCS)('%s', (soc) => {
  it('starts the clocks that Linux stopped, each at its rate and never faster, and leaves the others', async () => {
    const { model, platform } = setUp(soc, { clocks: { 0: 100, 1: 25, 3: 250 } }, { kept: [1] });
    expect(results(await platform.compare())).toEqual(['unsafe', 'differs', 'unsafe']);
    expect(model.writes).toEqual([]);
    expect(results(await platform.bringUp())).toEqual(['ok', 'ok', 'ok']);
    expect(model.rates).toEqual([[0, near(100)], [near(50), 0, near(25)], [0], [0, near(250)]]);
  });

  it('writes nothing where all is right, to within rounding', async () => {
    const wanted = { clocks: { 2: 49.995 }, axiPorts: { [AXI_PORTS[soc][3]]: soc === 'zynq' ? 64 : 128 } };
    const { model, platform } = setUp(soc, wanted, { kept: [2], locked: true });
    expect([results(await platform.bringUp()), model.writes]).toEqual([['ok', 'ok'], []]);
  });

  it.each([33_333_333, 50_000_000, 40_000_000])('takes a reference of %i Hz from the device tree', async (hz) => {
    const { model, platform } = setUp(soc, { clocks: { 0: 125 } }, { referenceHz: hz });
    await platform.bringUp();
    expect(model.clockMHz(0)).toEqual(near(125));
  });

  it('gives the nearest rate below one that no PLL divides to, and does not set it twice', async () => {
    const { model, platform } = setUp(soc, { clocks: { 0: 249 } });
    const findings = await platform.bringUp();
    expect(model.clockMHz(0)).toEqual(near(soc === 'zynq' ? 1300 / 6 : 1500 / 7));
    expect(findings).toMatchObject([{ result: 'differs', mend: expect.stringContaining('divides to 249 MHz') }]);
    model.writes.length = 0;
    expect([await platform.bringUp(), model.writes]).toEqual([findings, []]);
  });

  it('never runs a clock faster than it was designed for, and calls it right only if it is', async () => {
    for (let mhz = 0.5; mhz < 300; mhz *= 1.13) {
      const { model, platform } = setUp(soc, { clocks: { 0: mhz } });
      const [{ result }] = await platform.bringUp();
      const share = model.clockMHz(0) / mhz;
      expect(Math.max(...model.rates[0]) / mhz).toBeLessThan(1.000501);
      expect(share).toBeGreaterThan(0.83);
      expect(result).toBe(share >= 0.9995 ? 'ok' : 'differs');
    }
  });

  it('sets each port to each width, and no other port with it', async () => {
    const others = (model, port) => AXI_PORTS[soc].filter((other) => other !== port).map(model.portWidth);
    for (const port of AXI_PORTS[soc]) {
      for (const bits of soc === 'zynq' ? [32, 64] : [32, 64, 128]) {
        const { model, platform } = setUp(soc, { axiPorts: { [port]: bits } });
        const before = others(model, port);
        expect(results(await platform.bringUp())).toEqual(['ok']);
        expect([model.portWidth(port), others(model, port)]).toEqual([bits, before]);
      }
    }
  });

  it('does not guess the reference clock', async () => {
    const { board, model, platform } = setUp(soc, { clocks: { 0: 100, 1: 100 } }, { kept: [1] });
    const property = soc === 'zynq' ? 'axi/slcr@f8000000/clkc@100/ps-clk-frequency' : 'pss_ref_clk/clock-frequency';
    board.vol.rmSync(`${DEVICE_TREE}/${property}`);
    const mend = expect.stringContaining('reference clock in the device tree');
    expect(await platform.bringUp()).toMatchObject([
      { result: 'unsafe', mend },
      { result: 'unknown', mend },
    ]);
    expect(model.writes).toEqual([]);
  });

  it('maps nothing on a machine with another processor', async () => {
    const { board, platform } = setUp(soc, { clocks: { 0: 100 }, axiPorts: { [AXI_PORTS[soc][0]]: 32 } });
    putNode(board, '', { compatible: ['raspberrypi,4-model-b', 'brcm,bcm2711'] });
    expect([results(await platform.bringUp()), board.actions]).toEqual([['unknown', 'unknown'], []]);
  });

  describe('without the privilege', () => {
    const mend = expect.stringContaining('systemd/privileged.conf');
    const find = (wanted, options) => setUp(soc, wanted, { privileged: false, ...options }).platform.bringUp();

    it("compares the rates that the vendor's fclk driver shows, and sees a clock that nothing uses", async () => {
      const wanted = { clocks: { 0: 50, 1: 100, 2: 100 }, axiPorts: { [AXI_PORTS[soc][0]]: 32 } };
      expect(await find(wanted, { fclkNodes: [0, 1] })).toMatchObject([
        { subject: 'clock 0', result: 'ok' },
        { subject: 'clock 1', result: 'differs', detail: expect.stringMatching(/at 50 MHz, but .* 100 MHz/), mend },
        { subject: 'clock 2', result: 'unsafe', mend },
        { subject: AXI_PORTS[soc][0], result: 'unknown', mend },
      ]);
    });

    it('reads debugfs where it may', async () => {
      const options = { privileged: false, fclkNodes: [0], debugfs: true };
      const { board, platform } = setUp(soc, { clocks: { 0: 50, 1: 50 } }, options);
      board.vol.rmSync('/sys/bus', { recursive: true });
      board.vol.rmSync(`${DEVICE_TREE}/${soc === 'zynq' ? 'axi' : 'firmware'}`, { recursive: true });
      expect(results(await platform.compare())).toEqual(['ok', 'unsafe']);
    });

    it('does not call a clock stopped that the kernel is told to keep, or that a device names', async () => {
      expect(await find({ clocks: { 0: 100 } }, { kept: [0] })).toMatchObject([{ result: 'unknown', mend }]);
      const { board, platform } = setUp(soc, { clocks: { 0: 100, 1: 100 } }, { privileged: false });
      putNode(board, 'amba_pl/gpio@41200000', { clocks: [9, 3, soc === 'zynq' ? 16 : 72] });
      expect(results(await platform.compare())).toEqual(['unsafe', 'unknown']);
    });

    it('sets the clocks through a UIO device over their registers', async () => {
      const { board, model, platform } = setUp(soc, { clocks: { 0: 100 } }, { privileged: false });
      board.addUio(7, 'clocks', { base: soc === 'zynq' ? 0xf8000000 : 0xff5e0000, size: 0x1000 });
      expect([results(await platform.bringUp()), model.clockMHz(0)]).toEqual([['ok'], near(100)]);
    });
  });
});

describe('Zynq-7000', () => {
  it.each([true, false])('leaves the SLCR as it was, with locked %s', async (locked) => {
    const { model, platform } = setUp('zynq', { clocks: { 0: 100 } }, { locked });
    await platform.bringUp();
    expect([model.clockMHz(0), model.locked]).toEqual([100, locked]);
  });

  it('takes another PLL where only that gives the rate', async () => {
    const { model, platform } = setUp('zynq', { clocks: { 0: 150, 1: 130 } });
    expect(results(await platform.bringUp())).toEqual(['ok', 'ok']);
    expect([model.clockMHz(0), model.clockMHz(1)]).toEqual([150, 130]);
  });

  it.each([
    ['powered down', { 4160749832: 0x14002 }, 'is stopped'],
    ['bypassed', { 4160749832: 0x14010 }, 'runs at 2.5 MHz'],
    ['bypassed by its boot pin', { 4160749832: 0x14008, 4160750172: 0x15 }, 'runs at 2.5 MHz'],
  ])('sees an IO PLL that is %s, and does without it', async (_, boot, detail) => {
    const { model, platform } = setUp('zynq', { clocks: { 0: 100 } }, { boot, kept: [0] });
    expect((await platform.compare())[0].detail).toContain(detail);
    await platform.bringUp();
    expect(model.clockMHz(0)).toBe(100);
  });

  // The words that Vivado's ps7_init.c writes to FPGA0_CLK_CTRL in public projects, whose IO PLL runs at 1000 MHz.
  it.each([
    [0x00100500, 200],
    [0x00200500, 100],
    [0x00400500, 50],
  ])("reads ps7_init's word %i as %i MHz", async (word, mhz) => {
    const { platform } = setUp('zynq', { clocks: { 0: mhz } }, { boot: { 4160749936: word }, kept: [0] });
    expect(results(await platform.compare())).toEqual(['ok']);
  });

  it("notices a port whose write channel has another width than its read channel's", async () => {
    const { platform } = setUp('zynq', { axiPorts: { S_AXI_HP2: 64 } }, { boot: { 4160790548: 0xf01 } });
    expect(await platform.compare()).toMatchObject([
      { result: 'differs', detail: expect.stringContaining('is 32 bits wide') },
    ]);
  });
});

describe('ZynqMP', () => {
  it('holds a wrong width unsafe on a master port only', async () => {
    const { model, platform } = setUp('zynqmp', { axiPorts: { M_AXI_HPM0_LPD: 32, S_AXI_HP0_FPD: 32 } });
    expect(await platform.compare()).toMatchObject([
      { result: 'unsafe', mend: expect.stringContaining('load-static') },
      { result: 'differs', mend: expect.stringContaining('load-static') },
    ]);
    expect(model.writes).toEqual([]);
  });

  it.each([
    ['the RPLL', { 4284350656: 0x01010a02 }, 120],
    ['a fractional RPLL', { 4284350656: 0x01010a02, 4284350520: 0x80008000 }, 120.833],
    ['the DPLL, which is divided on its way', { 4284350656: 0x01010403 }, 133.333],
  ])('knows the rate of a clock from %s, and leaves it', async (_, boot, mhz) => {
    const { model, platform } = setUp('zynqmp', { clocks: { 0: mhz } }, { boot, kept: [0] });
    expect([results(await platform.bringUp()), model.rates[0]]).toEqual([['ok'], [near(mhz)]]);
  });

  // The words that Vivado's psu_init.c writes to IOPLL_CTRL in public projects: 1500 MHz, with and without DIV2.
  it.each([0x00015a00, 0x00002d00])("writes psu_init's word for 100 MHz under IOPLL_CTRL %i", async (pll) => {
    const { model, platform } = setUp('zynqmp', { clocks: { 0: 100 } }, { boot: { 4284350496: pll } });
    await platform.bringUp();
    expect(model.registers.get(0xff5e00c0)).toBe(0x01010f00);
  });

  it('moves a clock off a stopped RPLL, and never onto a running one', async () => {
    const stopped = setUp('zynqmp', { clocks: { 0: 100 } }, { boot: { 4284350656: 0x01010c02, 4284350512: 0x14801 } });
    const running = setUp('zynqmp', { clocks: { 0: 120 } });
    for (const { platform } of [stopped, running]) await platform.bringUp();
    expect([stopped.model.clockMHz(0), running.model.clockMHz(0)]).toEqual([near(100), near(1500 / 13)]);
  });

  it('says so if the processor ignores a write', async () => {
    const { model, platform } = setUp('zynqmp', { clocks: { 0: 100 }, axiPorts: { M_AXI_HPM0_FPD: 32 } });
    model.registers.set = () => model.registers;
    const finding = { result: 'unsafe', mend: expect.stringContaining('ignored the new setting') };
    expect(await platform.bringUp()).toMatchObject([finding, finding]);
  });
});

it('is part of the hardware only if the board file has a clock or a port', async () => {
  const open = async (keys) => {
    const { file } = await exampleBoard((board) => Object.assign(board, { port: {} }, keys));
    const { board } = modelZynq(new Simulator(z010), 'fpga-manager');
    const model = addPlatform(board, 'zynq');
    const hardware = await realHardware(board.system, await requireBoard(file));
    onTestFinished(() => hardware.close());
    expect(board.actions).not.toContain('map /dev/mem');
    return { model, platform: hardware.platform };
  };
  expect((await open({})).platform).toBeUndefined();
  const { model, platform } = await open({ clocks: { 1: 142.857143 }, axiPorts: { s_axi_hp1: 32 } });
  await platform.bringUp();
  expect([model.clockMHz(1), model.portWidth('S_AXI_HP1')]).toEqual([near(1000 / 7), 32]);
});

it('a node starts the clock that Linux stopped before it touches a decoupler', async () => {
  const { file } = await exampleBoard((board) => Object.assign(board, { clocks: { 0: 100 } }));
  const ratesAtAccess = new Set();
  const prepare = ({ board }) => {
    const model = addPlatform(board, 'zynq');
    const busWrite = board.busWrite.bind(board);
    board.busWrite = (address, value) => {
      if (address === decouplerOf(0)) ratesAtAccess.add(model.clockMHz(0));
      busWrite(address, value);
    };
  };
  const { ask, board } = await startOnModel(file, 'fpga-manager', { prepare });
  await ask('load', { socket: 'small', module: 'lfsr' });
  expect([[...ratesAtAccess], board.sins]).toEqual([[100], []]);
});

describeWith(['corpus'], "against Vivado's own divisors", () => {
  const parametersOf = (name) => {
    const bytes = name.endsWith('.xsa') ? unzipSync(corpusFile(name))['design_1.hwh'] : corpusFile(name);
    const text = Buffer.from(bytes).toString();
    return (parameter) => Number(new RegExp(`NAME="${parameter}" VALUE="([^"]*)"`).exec(text)[1]);
  };
  const product = (word, second) => ((word >> 8) & 63) * ((word >> second) & 63);

  it.each([
    ['handoff/z020-dfx-decouplers.hwh', [0, 1, 2]],
    ['handoff/z010.xsa', [0]],
  ])('divides as %s does', async (name, clocks) => {
    const of = parametersOf(name);
    const options = {
      referenceHz: of('PCW_CRYSTAL_PERIPHERAL_FREQMHZ') * 1e6,
      boot: { 4160749832: of('PCW_IOPLL_CTRL_FBDIV') << 12 },
    };
    for (const n of clocks) {
      const { model, platform } = setUp(
        'zynq',
        { clocks: { [n]: of(`PCW_ACT_FPGA${n}_PERIPHERAL_FREQMHZ`) } },
        options,
      );
      expect(results(await platform.bringUp())).toEqual(['ok']);
      expect(product(model.registers.get(0xf8000170 + 16 * n), 20)).toBe(
        of(`PCW_FCLK${n}_PERIPHERAL_DIVISOR0`) * of(`PCW_FCLK${n}_PERIPHERAL_DIVISOR1`),
      );
    }
  });

  it('divides as handoff/zu7ev-prio.hwh does', async () => {
    const of = parametersOf('handoff/zu7ev-prio.hwh');
    const pll = (of('PSU__CRL_APB__IOPLL_CTRL__DIV2') << 16) | (of('PSU__CRL_APB__IOPLL_CTRL__FBDIV') << 8);
    for (const n of [0, 1, 2, 3]) {
      const control = (field) => of(`PSU__CRL_APB__PL${n}_REF_CTRL__${field}`);
      const wanted = { clocks: { [n]: control('ACT_FREQMHZ') } };
      const { model, platform } = setUp('zynqmp', wanted, { boot: { 4284350496: pll } });
      expect(results(await platform.bringUp())).toEqual(['ok']);
      expect(product(model.registers.get(0xff5e00c0 + 4 * n), 16)).toBe(control('DIVISOR0') * control('DIVISOR1'));
    }
  });
});
