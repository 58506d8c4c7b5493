// What the processor of a Zynq gives its fabric: clocks, and AXI ports whose width is a setting.

/** Both processors have four, numbered from 0. */
export const PL_CLOCKS = 4;

/** In the vendor's order. The ports that are not listed have one width only. */
export const AXI_PORTS = {
  zynq: ['S_AXI_HP0', 'S_AXI_HP1', 'S_AXI_HP2', 'S_AXI_HP3'],
  zynqmp: [
    'M_AXI_HPM0_FPD',
    'M_AXI_HPM1_FPD',
    'M_AXI_HPM0_LPD',
    'S_AXI_HPC0_FPD',
    'S_AXI_HPC1_FPD',
    'S_AXI_HP0_FPD',
    'S_AXI_HP1_FPD',
    'S_AXI_HP2_FPD',
    'S_AXI_HP3_FPD',
    'S_AXI_LPD',
  ],
} as const;

export const PROCESSOR_NAMES = { zynq: 'Zynq-7000', zynqmp: 'ZynqMP' } as const;

/** What a static design was built for. */
export interface PlatformSpec {
  /** MHz, by the clock's number. */
  readonly clocks?: Readonly<Record<string, number>>;
  /** Bits, by the port's name. */
  readonly axiPorts?: Readonly<Record<string, number>>;
}

export function isEmptySpec({ clocks, axiPorts }: PlatformSpec): boolean {
  return Object.keys({ ...clocks, ...axiPorts }).length === 0;
}
