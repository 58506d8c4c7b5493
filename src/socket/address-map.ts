// The address table in a generated core's configuration_information.txt.
import { ReconfdError } from '../errors.js';
import { parseRegisterName, type RegisterId, registerName } from './registers.js';

/** One manager's registers: the offset of each, by name. */
export type ManagerMap = ReadonlyMap<string, number>;

const ROW = /\|\s*(\w+)\s*\|\s*(\w+)\s*\|\s*(0x[\da-f]+)\s*\|/gi;

export function parseAddressMap(text: string): Map<string, ManagerMap> {
  const managers = new Map<string, Map<string, number>>();
  for (const [, manager = '', register = '', offset] of text.matchAll(ROW)) {
    const id = parseRegisterName(register);
    if (!id) continue;
    if (!managers.has(manager)) managers.set(manager, new Map());
    managers.get(manager)!.set(registerName(id), Number(offset));
  }
  const usable = (map: ManagerMap): boolean =>
    ['STATUS', 'CONTROL', 'SW_TRIGGER', 'TRIGGER0', 'BS_SIZE0'].every((name) => map.has(name));
  if (managers.size > 0 && [...managers.values()].every(usable)) return managers;
  throw new ReconfdError(
    'bad-file',
    'has no complete table of register addresses. Was the core built with its AXI4-Lite interface?',
  );
}

export function rowsOf(map: ManagerMap, kind: RegisterId['kind']): number {
  let rows = 0;
  while (map.has(`${kind}${rows}`)) rows++;
  return rows;
}
