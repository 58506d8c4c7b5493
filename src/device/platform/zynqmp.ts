// ZynqMP. From Vivado's psu_init, Linux's and U-Boot's clock drivers, and PYNQ's ps.py and set_axi_port_width.
// A block that the firmware protects raises SIGBUS, so this keeps to the blocks that PYNQ uses from Linux, and writes only
// registers that PYNQ writes.
import type { AXI_PORTS } from '../../processors.js';
import type { Mapping } from '../linux/system.js';
import { readField } from './field.js';
import type { PortFields, Processor } from './processor.js';

const CRL_APB = 0xff5e0000;
const IOPLL_CTRL = 0x20;
const RPLL_CTRL = 0x30;
const PL0_REF_CTRL = 0xc0;

const CRF_APB = 0xfd1a0000;
const DPLL_CTRL = 0x2c;
const DPLL_TO_LPD_CTRL = 0x4c;

const BLOCK_SIZE = 0x100;

/** The values of SRCSEL. */
const [IOPLL, RPLL, DPLL] = [0, 2, 3];

/** From each PLL's control register. */
const FRAC_CFG = 8;
/** PRE_SRC and POST_SRC choose the reference clock with any value below this. */
const FIRST_OTHER_INPUT = 4;

function pllMultiplier(registers: Mapping, offset: number): number | undefined {
  const control = (shift: number, bits: number): number => readField(registers, { offset, shift, bits });
  const [reset, bypass, fbdiv, div2] = [control(0, 1), control(3, 1), control(8, 7), control(16, 1)];
  const [preSrc, postSrc] = [control(20, 3), control(24, 3)];
  if (bypass) return postSrc < FIRST_OTHER_INPUT ? 1 : undefined;
  if (reset) return 0;
  if (preSrc >= FIRST_OTHER_INPUT) return undefined;
  const fracCfg = registers.read(offset + FRAC_CFG);
  const fraction = fracCfg >>> 31 ? (fracCfg & 0xffff) / 2 ** 16 : 0;
  return (fbdiv + fraction) / (div2 ? 2 : 1);
}

/** A DW_SS_SEL field of the AFI_FS register in FPD_SLCR or LPD_SLCR. */
function masterPort(base: number, shift: number): PortFields {
  return { base, fields: [{ offset: 0, shift, bits: 2 }], widths: [32, 64, 128] };
}

/** FABRIC_WIDTH in an AFIFM's RDCTRL and WRCTRL. It counts the other way from a master port's field. */
function slavePort(base: number): PortFields {
  return { base, fields: [0x00, 0x14].map((offset) => ({ offset, shift: 0, bits: 2 })), widths: [128, 64, 32] };
}

const ports: Record<(typeof AXI_PORTS.zynqmp)[number], PortFields> = {
  M_AXI_HPM0_FPD: masterPort(0xfd615000, 8),
  M_AXI_HPM1_FPD: masterPort(0xfd615000, 10),
  M_AXI_HPM0_LPD: masterPort(0xff419000, 8),
  S_AXI_HPC0_FPD: slavePort(0xfd360000),
  S_AXI_HPC1_FPD: slavePort(0xfd370000),
  S_AXI_HP0_FPD: slavePort(0xfd380000),
  S_AXI_HP1_FPD: slavePort(0xfd390000),
  S_AXI_HP2_FPD: slavePort(0xfd3a0000),
  S_AXI_HP3_FPD: slavePort(0xfd3b0000),
  S_AXI_LPD: slavePort(0xff9b0000),
};

export const zynqmp: Processor = {
  kernel: {
    compatible: 'xlnx,zynqmp',
    controller: [/^firmware$/, /^zynqmp-firmware$/, /^clock-controller$/],
    firstClock: 71,
    clockName: (clock) => `pl${clock}_ref`,
  },
  clockRegisters: { base: CRL_APB, size: BLOCK_SIZE },
  gateValues: { open: 1, closed: 0 },
  // Drivers such as DisplayPort's retune the RPLL, and Linux stops it when it knows of no user.
  steadySources: [IOPLL],
  ports,

  clockFields(clock) {
    const offset = PL0_REF_CTRL + 4 * clock;
    return {
      source: { offset, shift: 0, bits: 3 },
      divisor0: { offset, shift: 8, bits: 6 },
      divisor1: { offset, shift: 16, bits: 6 },
      gate: { offset, shift: 24, bits: 1 },
    };
  },

  referenceHz: async (tree) => tree.cell(await tree.find([/^pss[-_]ref[-_]clk$/]), 'clock-frequency'),

  async multiplier(source, crl, bus) {
    if (source === IOPLL) return pllMultiplier(crl, IOPLL_CTRL);
    if (source === RPLL) return pllMultiplier(crl, RPLL_CTRL);
    if (source !== DPLL) return undefined;
    // The DPLL is in the other power domain, and is divided on its way over.
    const crf = await bus.mapping(CRF_APB, BLOCK_SIZE).catch(() => undefined);
    if (!crf) return undefined;
    const multiplier = pllMultiplier(crf, DPLL_CTRL);
    return multiplier && multiplier / (readField(crf, { offset: DPLL_TO_LPD_CTRL, shift: 8, bits: 6 }) || 1);
  },

  unlocked: (_, work) => work(),
};
