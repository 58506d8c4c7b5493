import type { Registers } from '../device/wires.js';
import { ReconfdError } from '../errors.js';
import { hex } from '../text.js';
import type { Socket } from './socket.js';

/** A socket's register window, if an access at `offset` is safe at this instant. A stray one freezes the board. */
export function checkedWindow(socket: Socket, registers: Registers | undefined, offset: number): Registers {
  if (!registers) throw new ReconfdError('unsupported', `Socket ${socket.name} has no "registers" in the board file.`);
  if (offset % 4 !== 0 || offset + 4 > registers.size) {
    throw new ReconfdError(
      'out-of-bounds',
      `Offset ${hex(offset, 1)} is not a multiple of 4 below ${hex(registers.size, 1)}.`,
    );
  }
  if (socket.reachable) return registers;
  const cause = `Socket ${socket.name} is not full and coupled (it is ${socket.view().state})`;
  throw new ReconfdError('wrong-state', `${cause}, so its registers would not answer.`);
}
