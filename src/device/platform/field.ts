import type { Mapping } from '../linux/system.js';

/** Some bits of a register. */
export interface Field {
  readonly offset: number;
  readonly shift: number;
  readonly bits: number;
}

function maskOf({ shift, bits }: Field): number {
  return (2 ** bits - 1) << shift;
}

export function readField(registers: Mapping, field: Field): number {
  return (registers.read(field.offset) & maskOf(field)) >>> field.shift;
}

/** Keeps the register's other bits, and writes nothing if the field is right already. */
export function writeField(registers: Mapping, field: Field, value: number): void {
  const before = registers.read(field.offset) >>> 0;
  const after = ((before & ~maskOf(field)) | (value << field.shift)) >>> 0;
  if (after !== before) registers.write(field.offset, after);
}
