// Whether the configuration port can be used.
import { processorOf } from '../../bitstream/parts/part-names.js';
import { type Choice, choosePort } from '../../device/linux/ports/choose-port.js';
import { CONFIG_REG, DEVCFG_CTRL } from '../../device/linux/ports/handover.js';
import { PARTIAL_FLAG, XDEVCFG } from '../../device/linux/ports/xdevcfg.js';
import { linux } from '../../device/linux/system.js';
import { canWriteOnce } from '../../device/linux/write-once.js';
import { messageOf } from '../../errors.js';
import { BIND_UIO, UDEV } from './access.js';
import type { Machine } from './machine.js';

export async function checkSerialPort({ port, access, list }: Machine): Promise<void> {
  await access.checkWritable(port.device!, 'Plug the adapter in, and run as a member of the dialout group.', linux());
  await import('serialport').then(
    () => list.note('serialport', 'ok', 'The package loads.'),
    (error: unknown) => list.note('serialport', 'failed', messageOf(error), 'Install the serialport package.'),
  );
}

async function checkFirmwareFolder({ system, port, access, list }: Machine): Promise<void> {
  const { firmwareDir } = port;
  const staged = `${firmwareDir}/reconfd`;
  await access.checkWritable((await system.stat(staged)) ? staged : firmwareDir, 'Install systemd/reconfd.tmpfiles.');
  const custom = await system.readText('/sys/module/firmware_class/parameters/path').catch(() => '');
  if (['/lib/firmware', '/usr/lib/firmware', '/lib/firmware/updates', custom].includes(firmwareDir)) return;
  const mend = `Boot with firmware_class.path=${firmwareDir}.`;
  list.note('firmware path', 'failed', `The kernel does not search ${firmwareDir}.`, mend);
}

async function checkIcap({ board, port, access, list }: Machine, { driver, hwicap }: Choice): Promise<void> {
  if (hwicap && driver !== 'xdevcfg') {
    await access.checkReachable(hwicap.address, 4, 'the HWICAP');
  } else if (driver === 'fpga-manager' && port.hwicap) {
    list.note('UIO', 'not checked', "The HWICAP has no UIO device yet. The static design's overlay may add it.");
  } else if (driver === 'fpga-manager') {
    list.note('readback', 'warning', 'fpga_manager cannot read back.', `Put an AXI HWICAP in the design. ${BIND_UIO}`);
  }
  if (!hwicap && !port.hwicap && !board?.controller) return;
  const soc = board && processorOf(board.geometry.part);
  if (soc === 'zynq') await access.checkReachable(DEVCFG_CTRL, 4, 'the PCAP/ICAP switch');
  if (soc === 'zynqmp') await access.checkPrivileged(CONFIG_REG);
  list.note('PCAP/ICAP switch', 'not checked', 'The daemon sets it before each use of a port, and says if it cannot.');
}

/** Returns the driver that the daemon would choose, if there is one. */
export async function checkOnChipPort(machine: Machine): Promise<Choice | undefined> {
  const { system, board, port, access, list } = machine;
  let choice: Choice;
  try {
    choice = await choosePort(system, port, board?.staticOverlay !== undefined);
  } catch (error) {
    list.note('port', 'failed', messageOf(error), `Use a vendor kernel with CONFIG_FPGA. For an HWICAP: ${BIND_UIO}`);
    return undefined;
  }
  list.note('port', 'ok', `The driver is ${choice.driver}.`);
  if (choice.driver === 'xdevcfg') for (const path of [XDEVCFG, PARTIAL_FLAG]) await access.checkWritable(path, UDEV);
  if (choice.driver === 'fpga-manager') {
    for (const file of ['flags', 'firmware']) await access.checkWritable(`${choice.manager.folder}/${file}`, UDEV);
    await checkFirmwareFolder(machine);
    if (choice.manager.name.includes('ZynqMP') && !canWriteOnce())
      list.note('FFI', 'warning', 'Without koffi, an error of the firmware can crash Node.', 'Install koffi.');
  }
  await checkIcap(machine, choice);
  return choice;
}
