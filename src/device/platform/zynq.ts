// Zynq-7000. From Vivado's ps7_init, Linux's clk/zynq/clkc.c, the vendor kernel's zynq-afi.c and PYNQ's ps.py.
import type { AXI_PORTS } from '../../processors.js';
import { readField } from './field.js';
import type { PortFields, Processor } from './processor.js';

const SLCR = 0xf8000000;
const SLCR_LOCK = 0x004;
const SLCR_UNLOCK = 0x008;
const SLCR_LOCKSTA = 0x00c;
const ARM_PLL_CTRL = 0x100;
const DDR_PLL_CTRL = 0x104;
const IO_PLL_CTRL = 0x108;
const FPGA0_CLK_CTRL = 0x170;
const FPGA0_THR_CNT = 0x178;
const BOOT_MODE = 0x25c;

const LOCK_KEY = 0x767b;
const UNLOCK_KEY = 0xdf0d;

const PLL_RESET = 1 << 0;
const PLL_PWRDWN = 1 << 1;
const PLL_BYPASS_QUAL = 1 << 3;
const PLL_BYPASS_FORCE = 1 << 4;
const BOOT_PLL_BYPASS = 1 << 4;

/** By SRCSEL. */
const PLLS = [IO_PLL_CTRL, IO_PLL_CTRL, ARM_PLL_CTRL, DDR_PLL_CTRL];

const CONTROLLER = [/^(amba|axi|soc)/, /@f8000000$/i, /clkc|@100$/];

/** The 32BitEn bits of AFI_RDCHAN_CTRL and AFI_WRCHAN_CTRL. */
function highPerformancePort(base: number): PortFields {
  return { base, fields: [0x00, 0x14].map((offset) => ({ offset, shift: 0, bits: 1 })), widths: [64, 32] };
}

const ports: Record<(typeof AXI_PORTS.zynq)[number], PortFields> = {
  S_AXI_HP0: highPerformancePort(0xf8008000),
  S_AXI_HP1: highPerformancePort(0xf8009000),
  S_AXI_HP2: highPerformancePort(0xf800a000),
  S_AXI_HP3: highPerformancePort(0xf800b000),
};

export const zynq: Processor = {
  kernel: {
    compatible: 'xlnx,zynq-7000',
    controller: CONTROLLER,
    firstClock: 15,
    clockName: (clock) => `fclk${clock}`,
  },
  clockRegisters: { base: SLCR, size: BOOT_MODE + 4 },
  // These clocks have no enable bit. Linux stops one by giving its throttle a count.
  gateValues: { open: 0, closed: 1 },
  steadySources: [0, 3, 2],
  ports,

  clockFields(clock) {
    const offset = FPGA0_CLK_CTRL + 0x10 * clock;
    return {
      source: { offset, shift: 4, bits: 2 },
      divisor0: { offset, shift: 8, bits: 6 },
      divisor1: { offset, shift: 20, bits: 6 },
      gate: { offset: FPGA0_THR_CNT + 0x10 * clock, shift: 0, bits: 16 },
    };
  },

  referenceHz: async (tree) => tree.cell(await tree.find(CONTROLLER), 'ps-clk-frequency'),

  async multiplier(source, slcr) {
    const offset = PLLS[source]!;
    const control = slcr.read(offset);
    const strapped = control & PLL_BYPASS_QUAL && slcr.read(BOOT_MODE) & BOOT_PLL_BYPASS;
    if (strapped || control & PLL_BYPASS_FORCE) return 1;
    return control & (PLL_RESET | PLL_PWRDWN) ? 0 : readField(slcr, { offset, shift: 12, bits: 7 });
  },

  // Linux unlocks the SLCR once, at boot, and counts on it staying so. The lock is therefore left as it was found.
  unlocked(slcr, work) {
    const wasLocked = (slcr.read(SLCR_LOCKSTA) & 1) === 1;
    if (wasLocked) slcr.write(SLCR_UNLOCK, UNLOCK_KEY);
    try {
      work();
    } finally {
      if (wasLocked) slcr.write(SLCR_LOCK, LOCK_KEY);
    }
  },
};
