// The managers' own registers, by name or by their offset in a core of the same shape.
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

export interface RegisterRef {
  readonly socket?: Socket;
  readonly name?: string;
  readonly offset?: number;
}

export interface RegisterResult {
  readonly socket: string;
  readonly name: string;
  readonly offset: number;
  readonly value: number;
}

function resolve(
  sockets: readonly Socket[],
  bits: number,
  { socket, name, offset }: RegisterRef,
): [Socket, RegisterId] {
  if (socket && name !== undefined && offset === undefined) {
    const id = parseRegisterName(name);
    if (id) return [socket, id];
    throw new ReconfdError(
      'not-found',
      `There is no register ${name}. Names are like STATUS, SW_TRIGGER, TRIGGER0 and RM_CONTROL1.`,
    );
  }
  if (socket || name !== undefined || offset === undefined)
    throw new ReconfdError('bad-request', 'Give socket and name, or offset alone.');
  const found = registerAt(bits, offset);
  if (found && sockets[found.manager]) return [sockets[found.manager]!, found.id];
  throw new ReconfdError('not-found', `There is no register at ${hex(offset, 1)}.`);
}

/** Writes `value` if there is one, and then reads the register. */
export async function accessRegister(
  sockets: readonly Socket[],
  ref: RegisterRef,
  value?: number,
): Promise<RegisterResult> {
  const bits = selectBits(sockets.map(({ tables }) => tables));
  const [socket, id] = resolve(sockets, bits, ref);
  if (value !== undefined) {
    await socket.readRegister(id);
    await (isTable(id)
      ? socket.writeTable(id, value)
      : id.kind === 'SW_TRIGGER'
        ? socket.trigger(value)
        : socket.control(value));
  }
  return {
    socket: socket.name,
    name: registerName(id),
    offset: offsetOf(bits, sockets.indexOf(socket), id),
    value: await socket.readRegister(id),
  };
}
