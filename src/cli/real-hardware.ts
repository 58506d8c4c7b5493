import type { Board } from '../board/board.js';
import type { System } from '../device/linux/system.js';
import { openDevices } from '../device/open-devices.js';
import type { Hardware } from '../manager/manager.js';

export { linux } from '../device/linux/system.js';
export { portResource } from '../device/open-devices.js';

export async function realHardware(system: System, board: Board): Promise<Hardware> {
  const devices = await openDevices(system, board.port, board.geometry.part);
  try {
    return { ...devices, wires: new Map([...board.sockets].map(([name, spec]) => [name, devices.wires.socket(spec)])) };
  } catch (error) {
    await devices.close();
    throw error;
  }
}
