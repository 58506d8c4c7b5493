// All that differs between the two processors.
import type { MemoryBus } from '../linux/memory-bus.js';
import type { Mapping } from '../linux/system.js';
import type { DeviceTree } from './device-tree.js';
import type { Field } from './field.js';

/** A PL clock is one of the PLLs, divided twice, and then gated. */
export interface ClockFields {
  readonly source: Field;
  readonly divisor0: Field;
  readonly divisor1: Field;
  readonly gate: Field;
}

export interface PortFields {
  readonly base: number;
  /** The read and the write channel may each have their own. */
  readonly fields: readonly Field[];
  /** The width in bits for each value of a field. */
  readonly widths: readonly number[];
}

/** How Linux knows the PL clocks. */
export interface KernelNames {
  /** In the root node's `compatible`. */
  readonly compatible: string;
  /** The names of the nodes on the way to the clock controller. */
  readonly controller: readonly RegExp[];
  /** The controller's number for PL clock 0. The others follow it. */
  readonly firstClock: number;
  clockName(clock: number): string;
}

export interface Processor {
  readonly kernel: KernelNames;
  readonly clockRegisters: { readonly base: number; readonly size: number };
  readonly gateValues: { readonly open: number; readonly closed: number };
  /** The values of `source` whose PLL Linux neither stops nor retunes, the best first. */
  readonly steadySources: readonly number[];
  readonly ports: Readonly<Record<string, PortFields>>;
  clockFields(clock: number): ClockFields;
  /** The frequency of the processor's reference clock, which differs between boards. */
  referenceHz(tree: DeviceTree): Promise<number | undefined>;
  /** A source's rate as a multiple of the reference: 0 if it is stopped, and undefined if it runs from another clock. */
  multiplier(source: number, registers: Mapping, bus: MemoryBus): Promise<number | undefined>;
  /** Runs `work` with the clock registers open to writes. */
  unlocked(registers: Mapping, work: () => void): void;
}
