// What `reconfd doctor` checks. It only looks: no port is opened, nothing is written and the fabric is not touched.
import { sameDevice } from '../../bitstream/parts/family.js';
import { describeIdcode } from '../../bitstream/parts/parts.js';
import type { Board } from '../../board/board.js';
import { askHolder, type Holder } from '../../device/claim.js';
import type { System } from '../../device/linux/system.js';
import { serviceRights } from '../../device/linux/units.js';
import { portResource } from '../../device/open-devices.js';
import { portSchema } from '../../device/spec.js';
import { isEmptySpec } from '../../processors.js';
import { Access } from './access.js';
import { Checklist, type Finding } from './checklist.js';
import { checkBringUp, checkConfigured, checkOtherLoaders } from './design.js';
import { checkCores, checkOverlays, checkWires } from './devices.js';
import type { Machine } from './machine.js';
import { checkOnChipPort, checkSerialPort } from './port.js';

async function checkOnChip(machine: Machine, daemonRuns: boolean): Promise<void> {
  const { board } = machine;
  const choice = await checkOnChipPort(machine);
  await checkWires(machine);
  await checkOverlays(machine);
  await checkCores(machine);
  if (!choice) return;
  const daemonLoads = board?.static !== undefined && board.staticAtStart && choice.driver !== 'hwicap';
  await checkOtherLoaders(machine, daemonLoads);
  // A running daemon reports the rest itself.
  if (daemonRuns) return;
  await checkConfigured(machine, daemonLoads);
  if (board && !isEmptySpec(board)) await checkBringUp(machine, board, daemonLoads);
}

function checkIdcode({ board, list }: Machine, idcode: number): void {
  const found = `The daemon found ${describeIdcode(idcode)}`;
  if (!board || sameDevice(idcode, board.geometry.idcode)) list.note('IDCODE', 'ok', `${found}.`);
  else list.note('IDCODE', 'failed', `${found}, not ${board.geometry.part}.`, 'Use the board file of this board.');
}

/** `holder` is null if a daemon holds the port and does not answer. */
function checkDaemon(machine: Machine, holder: Holder | null | undefined): void {
  const { list } = machine;
  if (!holder) {
    if (holder === undefined) list.note('ownership', 'ok', 'No daemon holds the port.');
    else list.note('ownership', 'warning', 'A daemon holds the port, and does not answer.', 'Restart it.');
    list.note('IDCODE', 'not checked', 'Only a running daemon reads it.');
    return;
  }
  list.note('ownership', 'ok', `Node ${holder.node} (process ${holder.pid}) holds the port.`);
  if (holder.idcode === undefined) list.note('IDCODE', 'not checked', "The daemon's port cannot read it.");
  else checkIdcode(machine, holder.idcode);
  if (holder.problem) list.note('FPGA', 'failed', holder.problem);
  for (const warning of holder.warnings ?? []) list.note('bring-up', 'warning', warning);
  if (holder.writeOnlyBecause) list.note('readback', 'warning', `The port is write-only. ${holder.writeOnlyBecause}`);
}

export async function checkMachine(system: System, board: Board | undefined): Promise<Finding[]> {
  const list = new Checklist();
  const access = new Access(system, await serviceRights(system), list);
  const port = board?.port ?? portSchema.parse({});
  const machine: Machine = { system, board, port, access, list };
  const release = await system.readText('/proc/sys/kernel/osrelease').catch(() => undefined);
  if (release) list.note('kernel', 'ok', `Linux ${release}`);
  else list.note('kernel', 'not checked', '/proc is not mounted.');
  if (port.driver === 'sim') {
    list.note('port', 'ok', 'The simulator needs no device.');
    return list.findings;
  }
  const holder = await askHolder(await portResource(system, port));
  if (port.driver === 'serial') await checkSerialPort(machine);
  else await checkOnChip(machine, holder !== undefined);
  access.checkFfi();
  checkDaemon(machine, holder);
  return list.findings;
}
