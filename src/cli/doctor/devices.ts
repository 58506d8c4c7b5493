// Whether the daemon can reach the wires, cores and overlays that the board file names.
import { findLine, GPIO_CLASS } from '../../device/linux/gpio.js';
import { findOverlayFolder, NO_CONFIGFS } from '../../device/linux/overlays.js';
import { addressesOf } from '../../device/spec.js';
import { messageOf } from '../../errors.js';
import { UDEV } from './access.js';
import type { Machine } from './machine.js';

export async function checkWires({ system, board, access, list }: Machine): Promise<void> {
  for (const [name, socket] of board?.sockets ?? []) {
    const { decouple, clock, reset, shutdownRequest, acknowledge, registers } = socket;
    if (registers) await access.checkReachable(registers.base, registers.size, `the registers of ${name}`);
    const inputs = Object.values(socket.triggers).map(({ input }) => input);
    const signals = [decouple, clock, reset, shutdownRequest, acknowledge, ...inputs];
    for (const wire of signals.flatMap((wires) => wires ?? [])) {
      for (const address of addressesOf(wire)) await access.checkReachable(address, 4, `a wire of ${name}`);
      if (addressesOf(wire).length > 0) continue;
      await findLine(system, wire).then(
        () => access.checkWritable(`${GPIO_CLASS}/export`, UDEV),
        (error: unknown) => list.note('GPIO', 'failed', messageOf(error), 'The kernel needs CONFIG_GPIO_SYSFS.'),
      );
    }
  }
}

export async function checkOverlays({ system, board, access, list }: Machine): Promise<void> {
  const modules = [...(board?.modules.values() ?? [])];
  const ofModules = modules.some(({ images }) => Object.values(images).some(({ overlay }) => overlay));
  if (!ofModules && board?.staticOverlay === undefined) return;
  const folder = await findOverlayFolder(system);
  if (folder) await access.checkPrivileged(folder);
  else list.note('overlays', 'failed', 'There is no overlay folder in configfs.', NO_CONFIGFS);
}

export async function checkCores({ board, access }: Machine): Promise<void> {
  const { controller, monitor } = board ?? {};
  if (monitor?.address !== undefined) await access.checkReachable(monitor.address, 4, 'the monitor');
  if (!controller) return;
  const { device, address, size } = controller.buffer;
  await access.checkReachable(controller.address, 4, 'the controller');
  if (device === undefined) await access.checkReachable(address!, size!, "the controller's buffer");
  else await access.checkWritable(`/dev/${device}`, `Load the u-dma-buf module. ${UDEV}`);
}
