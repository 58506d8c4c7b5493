// The four register banks of a virtual socket manager.
import { applyCommand, whyIgnored } from './commands.js';
import { isShutDown, type Machine, statusOf } from './machine.js';
import { bitsFor, type Tables } from './tables.js';
import { setSoftwareTrigger } from './triggers.js';

/** Each kind of register: its bank, its place within a row, and how many places a row takes. */
const KINDS = {
  STATUS: { bank: 0, column: 0, stride: 2 },
  CONTROL: { bank: 0, column: 0, stride: 2 },
  SW_TRIGGER: { bank: 0, column: 1, stride: 2 },
  TRIGGER: { bank: 1, column: 0, stride: 1 },
  RM_BS_INDEX: { bank: 2, column: 0, stride: 2 },
  RM_CONTROL: { bank: 2, column: 1, stride: 2 },
  BS_ID: { bank: 3, column: 0, stride: 4 },
  BS_ADDRESS: { bank: 3, column: 1, stride: 4 },
  BS_SIZE: { bank: 3, column: 2, stride: 4 },
} as const;

export interface RegisterId {
  readonly kind: keyof typeof KINDS;
  readonly row: number;
}

export const PENDING = 0x80000000;

/** Whether the register is in banks 1 to 3, which work only while the manager is shut down. */
export function isTable({ kind }: RegisterId): boolean {
  return KINDS[kind].bank > 0;
}

export function registerName(id: RegisterId): string {
  return isTable(id) ? `${id.kind}${id.row}` : id.kind;
}

export function parseRegisterName(name: string): RegisterId | undefined {
  const [, kind = '', row = ''] = /^([A-Z_]+)(\d{0,3})$/.exec(name.toUpperCase()) ?? [];
  if (!Object.hasOwn(KINDS, kind)) return undefined;
  const id = { kind: kind as RegisterId['kind'], row: Number(row) };
  return isTable(id) === (row !== '') ? id : undefined;
}

export function hasRegister({ triggers, modules, bitstreams }: Tables, { kind, row }: RegisterId): boolean {
  return row < [1, triggers.length, modules.length, bitstreams.length][KINDS[kind].bank]!;
}

/** The width of the register-select field, which all the managers of a core share. PG193 leaves it to each core. */
export function selectBits(all: readonly Tables[]): number {
  return Math.max(
    1,
    ...all.flatMap(({ triggers, modules, bitstreams }) => [
      bitsFor(triggers.length),
      bitsFor(modules.length) + 1,
      bitsFor(bitstreams.length) + 2,
    ]),
  );
}

export function offsetOf(bits: number, manager: number, { kind, row }: RegisterId): number {
  const { bank, column, stride } = KINDS[kind];
  return (manager << (bits + 4)) | (bank << (bits + 2)) | ((row * stride + column) << 2);
}

/** Offset 0 of a manager is STATUS to read and CONTROL to write. This calls it STATUS. */
export function registerAt(bits: number, offset: number): { manager: number; id: RegisterId } | undefined {
  const select = (offset >>> 2) & ((1 << bits) - 1);
  const found = Object.entries(KINDS).find(
    ([, { bank, column, stride }]) => bank === ((offset >>> (bits + 2)) & 3) && select % stride === column,
  );
  if (!found || offset % 4 !== 0) return undefined;
  return {
    manager: offset >>> (bits + 4),
    id: { kind: found[0] as RegisterId['kind'], row: Math.floor(select / found[1].stride) },
  };
}

export function readTable({ triggers, modules, bitstreams }: Tables, { kind, row }: RegisterId): number {
  const values: Partial<Record<RegisterId['kind'], number>> = {
    TRIGGER: triggers[row],
    RM_BS_INDEX: modules[row]?.index,
    RM_CONTROL: modules[row]?.control,
    BS_ID: bitstreams[row]?.id,
    BS_ADDRESS: bitstreams[row]?.address,
    BS_SIZE: bitstreams[row]?.size,
  };
  return values[kind] ?? 0;
}

export function writeTable(tables: Tables, id: RegisterId, value: number, clearing: boolean): Tables {
  const { triggers, modules, bitstreams } = tables;
  const { kind, row } = id;
  if (!hasRegister(tables, id)) return tables;
  if (kind === 'TRIGGER') return { ...tables, triggers: triggers.with(row, value & (modules.length - 1)) };
  if (kind === 'RM_BS_INDEX' || kind === 'RM_CONTROL') {
    const change = kind === 'RM_CONTROL' ? { control: value & 0x1fff } : { index: clearing ? value : value & 0xffff };
    return { ...tables, modules: modules.with(row, { ...modules[row]!, ...change }) };
  }
  const change =
    kind === 'BS_ID'
      ? { id: clearing ? value & 1 : 0 }
      : { [kind === 'BS_SIZE' ? 'size' : 'address']: value - (value % 4) };
  return { ...tables, bitstreams: bitstreams.with(row, { ...bitstreams[row]!, ...change }) };
}

/** As the core answers: a table reads 0 while the manager is active. */
export function readRegister(machine: Machine, id: RegisterId): number {
  if (isTable(id)) return isShutDown(machine) ? readTable(machine.tables, id) : 0;
  const { trigger, pending } = machine.software;
  return id.kind === 'SW_TRIGGER' ? trigger + (pending ? PENDING : 0) : statusOf(machine);
}

/** As the core takes it: what is not valid now is dropped without a sign. */
export function writeRegister(machine: Machine, id: RegisterId, value: number): Machine {
  if (id.kind === 'SW_TRIGGER') return setSoftwareTrigger(machine, value);
  if (!isTable(id))
    return whyIgnored(statusOf(machine), value, machine.tables.modules.length) ? machine : applyCommand(machine, value);
  return isShutDown(machine)
    ? { ...machine, tables: writeTable(machine.tables, id, value, machine.options.clearing) }
    : machine;
}
