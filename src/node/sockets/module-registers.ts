import type { Registers } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import type { Socket } from './socket.js';

/** Reads a module's register, or writes `value` to it, only if it will answer. A stray access freezes the board. */
export async function accessModule(
  socket: Socket,
  registers: Registers | undefined,
  { offset, value, task }: { offset: number; value?: number; task?: string },
): Promise<number> {
  if (!registers) throw new ReconfdError('unsupported', `Socket ${socket.name} has no "registers" in the board file.`);
  if (offset % 4 !== 0 || offset + 4 > registers.size) {
    throw new ReconfdError(
      'out-of-bounds',
      `Offset ${hex(offset, 1)} is not a multiple of 4 below ${hex(registers.size, 1)}.`,
    );
  }
  return socket.access(async () => {
    if (task !== undefined && socket.loaded?.task?.id !== task)
      throw new ReconfdError('wrong-state', `Task ${task} is not running.`);
    return value === undefined ? registers.read(offset) : registers.write(offset, value).then(() => value);
  });
}
