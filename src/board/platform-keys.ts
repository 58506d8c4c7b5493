// Holds `clocks` and `axiPorts` against what the part's processor has.
import { processorOf, type Soc } from '../bitstream/parts/part-names.js';
import type { Path } from '../problems.js';
import { AXI_PORTS, PL_CLOCKS, type PlatformSpec, PROCESSOR_NAMES } from '../processors.js';
import type { BoardFile } from './schema.js';
import { foldKey } from './yaml/loosen.js';

type Report = (path: Path, message: string) => void;
type Settings = Record<string, number>;

const WIDTHS: Readonly<Record<Soc, readonly number[]>> = { zynq: [32, 64], zynqmp: [32, 64, 128] };

const MIN_MHZ = 0.1;
/** On Zynq-7000 Vivado takes requests for up to 250 MHz, and the nearest divisors may give somewhat more. */
const MAX_MHZ: Readonly<Record<Soc, number>> = { zynq: 300, zynqmp: 1600 };

function soundClocks(clocks: Settings, soc: Soc, report: Report): Settings {
  const sound: Settings = {};
  const isInRange = (mhz: number): boolean => mhz >= MIN_MHZ && mhz <= MAX_MHZ[soc];
  for (const [clock, mhz] of Object.entries(clocks)) {
    if (!/^\d$/.test(clock) || Number(clock) >= PL_CLOCKS) {
      report(
        ['clocks', clock],
        `A ${PROCESSOR_NAMES[soc]} has no PL clock ${clock}. Give the clock's number, from 0 to ${PL_CLOCKS - 1}.`,
      );
    } else if (!isInRange(mhz)) {
      const mend = isInRange(mhz / 1e6)
        ? `If that is in Hz, write ${mhz / 1e6}.`
        : `Give a rate from ${MIN_MHZ} to ${MAX_MHZ[soc]}, or leave out a clock that the design does not use.`;
      report(['clocks', clock], `Clock ${clock} of a ${PROCESSOR_NAMES[soc]} cannot run at ${mhz} MHz. ${mend}`);
    } else {
      sound[clock] = mhz;
    }
  }
  return sound;
}

function soundPorts(ports: Settings, soc: Soc, report: Report): Settings {
  const sound: Settings = {};
  for (const [written, bits] of Object.entries(ports)) {
    const path = ['axiPorts', written];
    const port = AXI_PORTS[soc].find((name) => foldKey(name) === foldKey(written));
    if (port === undefined) {
      const known = AXI_PORTS[soc].join(', ');
      report(path, `A ${PROCESSOR_NAMES[soc]} has no port ${written} whose width can be set. It has: ${known}.`);
    } else if (port in sound) {
      report(path, `Port ${port} is given twice. Remove one.`);
    } else if (!WIDTHS[soc].includes(bits)) {
      report(path, `Port ${port} cannot be ${bits} bits wide. Give one of ${WIDTHS[soc].join(', ')}.`);
    } else {
      sound[port] = bits;
    }
  }
  return sound;
}

/** The entries that have no fault, with each port in the vendor's spelling. */
export function readPlatformKeys(file: BoardFile, part: string, report: Report): PlatformSpec {
  const soc = processorOf(part);
  if (soc !== undefined) {
    return {
      clocks: file.clocks && soundClocks(file.clocks, soc, report),
      axiPorts: file.axiPorts && soundPorts(file.axiPorts, soc, report),
    };
  }
  const cause = `${part} has no Zynq processor to give it`;
  if (file.clocks) report(['clocks'], `${cause} clocks. Remove "clocks".`);
  if (file.axiPorts) report(['axiPorts'], `${cause} AXI ports. Remove "axiPorts".`);
  return { clocks: undefined, axiPorts: undefined };
}
