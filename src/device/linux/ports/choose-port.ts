import { ReconfdError } from '../../../errors.js';
import type { PortSpec } from '../../spec.js';
import type { System } from '../system.js';
import type { UioRegion } from '../uio.js';
import { type FoundManager, FPGA_MANAGER_CLASS, findFpgaManager } from './fpga-manager.js';
import { findHwicap, noHwicap } from './hwicap.js';
import { XDEVCFG } from './xdevcfg.js';

export type Choice =
  | { readonly driver: 'xdevcfg'; readonly hwicap?: UioRegion }
  | { readonly driver: 'fpga-manager'; readonly manager: FoundManager; readonly hwicap?: UioRegion }
  | { readonly driver: 'hwicap'; readonly hwicap: UioRegion };

const MAINLINE = 'has no "firmware" file, as on mainline kernels. Use the vendor\'s kernel, or an AXI HWICAP';

/**
 * Finds the on-chip port that the board file asks for, or the best there is. It opens nothing. With `devicesToCome`, the
 * static design's overlay may yet add the HWICAP's UIO device.
 */
export async function choosePort(
  system: System,
  spec: Pick<PortSpec, 'driver' | 'hwicap'>,
  devicesToCome = false,
): Promise<Choice> {
  const wants = (driver: PortSpec['driver']): boolean => spec.driver === 'auto' || spec.driver === driver;
  const hwicap = spec.hwicap || wants('hwicap') ? await findHwicap(system, spec.hwicap) : undefined;
  if (!hwicap && ((spec.hwicap && !devicesToCome) || spec.driver === 'hwicap')) throw noHwicap(spec.hwicap);
  // Only stat may be used on this node: opening it can erase the fabric.
  if (wants('xdevcfg') && (await system.stat(XDEVCFG))) return { driver: 'xdevcfg', hwicap };
  const manager = wants('fpga-manager') ? await findFpgaManager(system) : undefined;
  if (manager?.canLoad) return { driver: 'fpga-manager', manager, hwicap };
  if (hwicap && wants('hwicap')) return { driver: 'hwicap', hwicap };
  const missing = [
    ...(wants('xdevcfg') ? [`${XDEVCFG} does not exist`] : []),
    ...(wants('fpga-manager')
      ? [manager ? `${manager.folder} ${MAINLINE}` : `${FPGA_MANAGER_CLASS} has no Zynq fpga-manager`]
      : []),
    ...(wants('hwicap') ? ['no UIO device is named hwicap'] : []),
  ];
  throw new ReconfdError(
    'port-failed',
    `There is no configuration port: ${missing.join('; ')}. Off a board, use --sim.`,
  );
}
