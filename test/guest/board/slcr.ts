// What the system-level control registers mean for the fabric, from Linux's clkc.c and zynq-fpga.c. QEMU holds the registers.
const CRYSTAL_MHZ = 50;
const ARM_PLL_CTRL = 0xf8000100;
const DDR_PLL_CTRL = 0xf8000104;
const IO_PLL_CTRL = 0xf8000108;
const FPGA0_CLK_CTRL = 0xf8000170;
const FPGA0_THR_CNT = 0xf8000178;
/** By the value of SRCSEL. */
const SOURCES = [IO_PLL_CTRL, IO_PLL_CTRL, ARM_PLL_CTRL, DDR_PLL_CTRL];

export interface FabricControls {
  fpga0ThrCnt: number;
  fpgaRstCtrl: number;
  lvlShftrEn: number;
}

/** Linux's clock driver stops a PL clock by this bit. */
const isRunning = (thrCnt: number) => (thrCnt & 1) === 0;

/** Why even a configured fabric would not answer, if it would not. */
export function whyCutOff({ fpga0ThrCnt, fpgaRstCtrl, lvlShftrEn }: FabricControls) {
  if (!isRunning(fpga0ThrCnt)) return 'FCLK0 is stopped';
  if (fpgaRstCtrl & 1) return 'FCLK_RESET0 is asserted';
  if ((lvlShftrEn & 0xf) !== 0xf) return 'the level shifters are off';
  return undefined;
}

export async function readFclk0(readWord: (address: number) => Promise<number>) {
  const control = await readWord(FPGA0_CLK_CTRL);
  const feedback = ((await readWord(SOURCES[(control >>> 4) & 3])) >>> 12) & 0x7f;
  const divisor0 = (control >>> 8) & 0x3f;
  const divisor1 = (control >>> 20) & 0x3f;
  return {
    megahertz: (CRYSTAL_MHZ * feedback) / divisor0 / divisor1,
    running: isRunning(await readWord(FPGA0_THR_CNT)),
  };
}
