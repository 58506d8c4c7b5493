// Access to a module's registers, and to a manager's by name or by their offset in a core of the same shape.
import type { Registers } from '../../device/wires.js';
import { ReconfdError } from '../../errors.js';
import {
  isTable,
  offsetOf,
  parseRegisterName,
  type RegisterId,
  registerAt,
  registerName,
  selectBits,
} from '../../socket/registers.js';
import { hex } from '../../text.js';
import type { Socket } from './socket.js';

/** A socket and a register's name, or an offset alone. */
type Ref = Readonly<{ socket?: Socket; name?: string; offset?: number }>;

export interface RegisterResult {
  readonly socket: string;
  readonly name: string;
  readonly offset: number;
  readonly value: number;
}

function resolve(sockets: readonly Socket[], bits: number, { socket, name, offset }: Ref): [Socket, RegisterId] {
  if (socket && name !== undefined && offset === undefined) {
    const id = parseRegisterName(name);
    if (id) return [socket, id];
    const examples = 'Names are like STATUS, SW_TRIGGER, TRIGGER0 and RM_CONTROL1.';
    throw new ReconfdError('not-found', `There is no register ${name}. ${examples}`);
  }
  if (socket || name !== undefined || offset === undefined)
    throw new ReconfdError('bad-request', 'Give socket and name, or offset alone.');
  const found = registerAt(bits, offset);
  const owner = found && sockets[found.manager];
  if (found && owner) return [owner, found.id];
  throw new ReconfdError('not-found', `There is no register at ${hex(offset, 1)}.`);
}

/** Writes `value` if there is one, and then reads the register. */
export async function accessRegister(sockets: readonly Socket[], ref: Ref, value?: number): Promise<RegisterResult> {
  const bits = selectBits(sockets.map(({ tables }) => tables));
  const [socket, id] = resolve(sockets, bits, ref);
  if (value !== undefined) {
    await socket.readRegister(id);
    if (isTable(id)) await socket.writeTable(id, value);
    else if (id.kind === 'SW_TRIGGER') await socket.trigger(value);
    else await socket.control(value);
  }
  const offset = offsetOf(bits, sockets.indexOf(socket), id);
  return { socket: socket.name, name: registerName(id), offset, value: await socket.readRegister(id) };
}

/** Reads a module's register, or writes `value` to it, only if it will answer. A stray access freezes the board. */
export async function accessModule(
  socket: Socket,
  registers: Registers | undefined,
  { offset, value, task }: { offset: number; value?: number; task?: string },
): Promise<number> {
  if (!registers) throw new ReconfdError('unsupported', `Socket ${socket.name} has no "registers" in the board file.`);
  const { size } = registers;
  if (offset % 4 !== 0 || offset + 4 > size)
    throw new ReconfdError('out-of-bounds', `Offset ${hex(offset, 1)} is not a multiple of 4 below ${hex(size, 1)}.`);
  return socket.access(async () => {
    if (task !== undefined && socket.loaded?.task?.id !== task)
      throw new ReconfdError('wrong-state', `Task ${task} is not running.`);
    return value === undefined ? registers.read(offset) : registers.write(offset, value).then(() => value);
  });
}
