// The processor's clocks and AXI port widths that a static design was built for, from its hand-off file.
import { AXI_PORTS, PL_CLOCKS, type PlatformSpec } from '../../../processors.js';
import type { Findings } from '../findings.js';
import type { Handoff } from './hwh.js';

/** The parameters that say whether a clock or port is in use, and give its rate or width. */
interface Setting {
  readonly key: string;
  readonly used: string;
  readonly value: string;
}

interface Settings {
  readonly clocks: readonly Setting[];
  readonly axiPorts: readonly Setting[];
}

const CLOCKS = Array.from({ length: PL_CLOCKS }, (_, clock) => String(clock));

/** ZynqMP's parameters number the master ports and the slave ports, each from 0, in the vendor's order. */
function zynqmpPorts(side: 'M' | 'S'): Setting[] {
  return AXI_PORTS.zynqmp
    .filter((port) => port.startsWith(side))
    .map((key, at) => ({ key, used: `PSU__USE__${side}_AXI_GP${at}`, value: `PSU__${side}AXIGP${at}__DATA_WIDTH` }));
}

/** By the processor's IP core. A rate with ACT in its name is the one that the divisors give, not the one asked for. */
const SETTINGS: ReadonlyMap<string, Settings> = new Map([
  [
    'processing_system7',
    {
      clocks: CLOCKS.map((key) => ({
        key,
        used: `PCW_EN_CLK${key}_PORT`,
        value: `PCW_ACT_FPGA${key}_PERIPHERAL_FREQMHZ`,
      })),
      axiPorts: AXI_PORTS.zynq.map((key) => ({ key, used: `PCW_USE_${key}`, value: `PCW_${key}_DATA_WIDTH` })),
    },
  ],
  [
    'zynq_ultra_ps_e',
    {
      clocks: CLOCKS.map((key) => ({
        key,
        used: `PSU__FPGA_PL${key}_ENABLE`,
        value: `PSU__CRL_APB__PL${key}_REF_CTRL__ACT_FREQMHZ`,
      })),
      axiPorts: [...zynqmpPorts('M'), ...zynqmpPorts('S')],
    },
  ],
]);

export function platformOf({ blocks, file }: Handoff, findings: Findings): PlatformSpec {
  const processor = [...blocks.values()].find(({ type }) => SETTINGS.has(type));
  if (!processor) return {};
  const read = (boardKey: keyof Settings): Record<string, number> | undefined => {
    const entries: [string, number][] = [];
    for (const { key, used, value } of SETTINGS.get(processor.type)![boardKey]) {
      if (processor.parameters.get(used) !== '1') continue;
      const number = Number(processor.parameters.get(value));
      if (number > 0) entries.push([key, number]);
      else findings.note(`${file.path} gives no number for ${value}. Add ${key} under "${boardKey}" yourself.`);
    }
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  };
  return { clocks: read('clocks'), axiPorts: read('axiPorts') };
}
