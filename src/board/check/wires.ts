// Wiring mistakes that would couple the wrong socket, or write to the processor's memory.

import { processorOf } from '../../bitstream/parts/part-names.js';
import { addressesOf, type WireSpec } from '../../device/spec.js';
import type { Path } from '../../problems.js';
import { hex } from '../../text.js';
import { mayOverlap } from '../alike.js';
import type { SocketSpec } from '../schema.js';

const GiB = 2 ** 30;

function isProcessorMemory(part: string, address: number): boolean {
  const processor = processorOf(part);
  if (processor === 'zynq') return address < GiB;
  return processor === 'zynqmp' && (address < 2 * GiB || (address >= 32 * GiB && address < 64 * GiB));
}

/** Equal for two descriptions of one line. Lists of writes may share registers, so they have none. */
function identityOf({ activeLow: _, assert, release: __, ...line }: WireSpec): string | undefined {
  return assert ? undefined : JSON.stringify(line);
}

export function checkWires(
  sockets: ReadonlyMap<string, SocketSpec>,
  part: string,
  report: (path: Path, message: string) => void,
): void {
  const drivers = new Map<string | undefined, string>();
  const windows: { name: string; base: number; size: number }[] = [];
  for (const [name, socket] of sockets) {
    const checkAddresses = (key: string, addresses: readonly number[]): void => {
      const wrong = addresses.find((address) => isProcessorMemory(part, address));
      if (wrong !== undefined)
        report(
          ['sockets', name, key],
          `Address ${hex(wrong)} is in the processor's memory, not the fabric. Is its 0x missing?`,
        );
    };
    for (const key of ['decouple', 'clock', 'reset', 'shutdownRequest'] as const) {
      for (const wire of socket[key] ?? []) {
        const identity = identityOf(wire);
        if (drivers.has(identity))
          report(['sockets', name, key], `The ${key} wire of ${name} is also ${drivers.get(identity)}.`);
        if (identity) drivers.set(identity, `the ${key} wire of ${name}`);
        checkAddresses(key, addressesOf(wire));
      }
    }
    if (!socket.registers) continue;
    const { base, size } = socket.registers;
    const other = windows.find(
      (window) =>
        !mayOverlap({ sockets }, name, window.name) && base < window.base + window.size && window.base < base + size,
    );
    if (other) report(['sockets', name, 'registers'], `The registers of ${name} overlap those of ${other.name}.`);
    windows.push({ name, base, size });
    checkAddresses('registers', [base]);
  }
}
