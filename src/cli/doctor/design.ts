// Whether the FPGA holds a design that the daemon may use, and who else loads one.
import { processorOf } from '../../bitstream/parts/part-names.js';
import type { Board } from '../../board/board.js';
import type { Holder } from '../../device/claim.js';
import { MemoryBus } from '../../device/linux/memory-bus.js';
import { findLoadEvidence } from '../../device/linux/ports/load-evidence.js';
import type { System } from '../../device/linux/system.js';
import { enabledLoaders, LOADERS } from '../../device/linux/units.js';
import { openPlatform } from '../../device/platform/open-platform.js';
import type { Finding } from './finding.js';

const RESULTS = { ok: 'ok', differs: 'warning', unsafe: 'failed', unknown: 'warning' } as const;

export async function examineLoaders(system: System, daemonLoads: boolean): Promise<Finding[]> {
  return (await enabledLoaders(system)).map((unit) => ({
    check: 'other loaders',
    result: 'warning',
    detail: `${LOADERS[unit]} (${unit}) can load a design at boot. The service starts after it.`,
    mend: daemonLoads
      ? `Its design is replaced, but its overlay and drivers stay. Use "systemctl disable ${unit}".`
      : 'Have it load the static design of the board file.',
  }));
}

/** A running daemon knows best. */
export function reportedBy({ problem, warnings = [], writeOnlyBecause }: Holder): Finding[] {
  const findings: Finding[] = warnings.map((detail) => ({ check: 'bring-up', result: 'warning', detail }));
  if (problem) findings.unshift({ check: 'FPGA', result: 'failed', detail: problem });
  if (writeOnlyBecause)
    findings.push({ check: 'readback', result: 'warning', detail: `The port is write-only. ${writeOnlyBecause}` });
  return findings;
}

export async function examineFpga(system: System, board: Board | undefined, daemonLoads: boolean): Promise<Finding[]> {
  const blank = await (await findLoadEvidence(system)).blank(false);
  if (blank === undefined) return [];
  const detail = `It is not configured: ${blank}.`;
  if (daemonLoads) return [{ check: 'FPGA', result: 'ok', detail: `${detail} The daemon loads ${board!.static}.` }];
  const mend = 'Load the static design before the daemon starts, or let the daemon load it (static, staticAtStart).';
  return [{ check: 'FPGA', result: board ? 'failed' : 'warning', detail, mend }];
}

/** A daemon that reaches the registers mends what is unsafe by itself. */
export async function examinePlatform(system: System, board: Board, daemonReaches: boolean): Promise<Finding[]> {
  const bus = new MemoryBus(system);
  const findings = await openPlatform(system, bus, processorOf(board.geometry.part), board)
    .compare()
    .finally(() => bus.close());
  return findings.map(({ result, detail, mend }) =>
    result === 'unsafe' && daemonReaches
      ? { check: 'bring-up', result: 'ok', detail: `${detail} The daemon sets it when it starts.` }
      : { check: 'bring-up', result: RESULTS[result], detail, mend },
  );
}
