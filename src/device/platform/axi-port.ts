// The width of one AXI port between the processor and the fabric.
import type { MemoryBus } from '../linux/memory-bus.js';
import type { Mapping } from '../linux/system.js';
import type { PlatformFinding } from '../platform.js';
import { readField, writeField } from './field.js';
import type { PortFields } from './processor.js';
import { LOAD_AGAIN, mendForAccess, WRITE_IGNORED } from './wording.js';

export interface AxiPort extends PortFields {
  readonly name: string;
  readonly wanted: number;
}

function compareWidth({ name, fields, widths, wanted }: AxiPort, registers: Mapping, mend: string): PlatformFinding {
  const found = fields.map((field) => widths[readField(registers, field)]);
  const wrong = found.filter((width) => width !== wanted);
  if (wrong.length === 0) return { subject: name, result: 'ok', detail: `${name} is ${wanted} bits wide.` };
  const state = wrong[0] === undefined ? 'has no valid width' : `is ${wrong[0]} bits wide`;
  // reconfd's own accesses to wires and registers go through the master ports.
  const isMaster = name.startsWith('M_');
  const harm = isMaster ? "the processor's accesses to the fabric" : "the fabric's accesses to memory";
  return {
    subject: name,
    result: isMaster ? 'unsafe' : 'differs',
    detail: `${name} ${state}, but the design was built for ${wanted} bits, so ${harm} lose data.`,
    mend,
  };
}

/** Sets the width first if `set` is true. */
export async function examinePort(bus: MemoryBus, port: AxiPort, set: boolean): Promise<PlatformFinding> {
  const { name, base, fields, widths, wanted } = port;
  let registers: Mapping;
  try {
    registers = await bus.mapping(base, Math.max(...fields.map(({ offset }) => offset)) + 4);
  } catch (error) {
    const detail = `The width of ${name} cannot be read, and the design was built for ${wanted} bits.`;
    return { subject: name, result: 'unknown', detail, mend: mendForAccess(error) };
  }
  if (set) for (const field of fields) writeField(registers, field, widths.indexOf(wanted));
  return compareWidth(port, registers, set ? WRITE_IGNORED : LOAD_AGAIN);
}
