import type { Board } from '../../board/board.js';
import { controllerSpan } from '../../board/controller.js';
import type { SocketSpec } from '../../board/schema.js';
import type { System } from '../../device/linux/system.js';
import { type Devices, openDevices } from '../../device/open-devices.js';
import { polledTrigger } from '../../device/polled-trigger.js';
import type { SocketWires, TriggerSource } from '../../device/wires.js';
import type { Hardware } from '../../node/node.js';
import { MONITOR_SPAN } from '../../socket/monitor.js';

export { linux } from '../../device/linux/system.js';
export { portResource } from '../../device/open-devices.js';

function wiresOf(devices: Devices, spec: SocketSpec): SocketWires {
  const triggers = new Map<number, TriggerSource>();
  for (const [trigger, { input, interrupt, pollMs }] of Object.entries(spec.triggers)) {
    if (input) triggers.set(Number(trigger), polledTrigger(devices.wires.wire(input), pollMs));
    if (interrupt) triggers.set(Number(trigger), devices.interrupt(interrupt, pollMs));
  }
  return { ...devices.wires.socket(spec), triggers };
}

export async function realHardware(system: System, board: Board): Promise<Hardware> {
  const { controller, monitor } = board;
  const devices = await openDevices(system, {
    port: board.port,
    clocks: board.clocks,
    axiPorts: board.axiPorts,
    part: board.geometry.part,
    hasController: controller !== undefined,
    hasStaticOverlay: board.staticOverlay !== undefined,
  });
  try {
    return {
      ...devices,
      wires: new Map([...board.sockets].map(([name, spec]) => [name, wiresOf(devices, spec)])),
      monitor: monitor.address === undefined ? undefined : devices.bus.window(monitor.address, MONITOR_SPAN),
      controller: controller && {
        registers: devices.bus.window(controller.address, controllerSpan(board.managers)),
        buffer: await devices.openBuffer(controller.buffer),
        takePort: devices.selectIcap,
      },
    };
  } catch (error) {
    await devices.close();
    throw error;
  }
}
