// Whether the FPGA holds a design that the daemon may use, and who else loads one.
import { processorOf } from '../../bitstream/parts/part-names.js';
import type { Board } from '../../board/board.js';
import { DEV_MEM, MemoryBus } from '../../device/linux/memory-bus.js';
import { findLoadEvidence } from '../../device/linux/ports/load-evidence.js';
import { enabledLoaders, LOADERS } from '../../device/linux/units.js';
import { openPlatform } from '../../device/platform/open-platform.js';
import type { Machine } from './machine.js';

const RESULTS = { ok: 'ok', differs: 'warning', unsafe: 'failed', unknown: 'warning' } as const;

export async function checkOtherLoaders({ system, list }: Machine, daemonLoads: boolean): Promise<void> {
  for (const unit of await enabledLoaders(system)) {
    const detail = `${LOADERS[unit]} (${unit}) can load a design at boot. The service starts after it.`;
    const mend = daemonLoads
      ? `Its design is replaced, but its overlay and drivers stay. Use "systemctl disable ${unit}".`
      : 'Have it load the static design of the board file.';
    list.note('other loaders', 'warning', detail, mend);
  }
}

export async function checkConfigured({ system, board, list }: Machine, daemonLoads: boolean): Promise<void> {
  const blank = await (await findLoadEvidence(system)).blank(false);
  if (blank === undefined) return;
  const detail = `It is not configured: ${blank}.`;
  const mend = 'Load the static design before the daemon starts, or let the daemon load it (static, staticAtStart).';
  if (daemonLoads) list.note('FPGA', 'ok', `${detail} The daemon loads ${board?.static}.`);
  else list.note('FPGA', board ? 'failed' : 'warning', detail, mend);
}

/** The clocks and AXI ports. A daemon that reaches their registers mends what is unsafe by itself. */
export async function checkBringUp(
  { system, access, list }: Machine,
  board: Board,
  daemonLoads: boolean,
): Promise<void> {
  const daemonReaches = access.service !== 'plain' && (await access.daemonMayWrite(DEV_MEM));
  if (daemonReaches && daemonLoads) return list.note('bring-up', 'ok', 'The daemon sets the clocks and AXI ports.');
  if (daemonReaches && !(await system.mayWrite(DEV_MEM)))
    return list.note('bring-up', 'not checked', 'The service can read the clocks and AXI ports, but this user cannot.');
  const bus = new MemoryBus(system);
  const platform = openPlatform(system, bus, processorOf(board.geometry.part), board);
  for (const { result, detail, mend } of await platform.compare().finally(() => bus.close())) {
    if (result === 'unsafe' && daemonReaches)
      list.note('bring-up', 'ok', `${detail} The daemon sets it when it starts.`);
    else list.note('bring-up', RESULTS[result], detail, mend);
  }
}
