// One PL clock, through the processor's registers. The PLLs are only read, since the rest of the chip runs from them.
import type { MemoryBus } from '../linux/memory-bus.js';
import type { Mapping } from '../linux/system.js';
import type { PlatformFinding } from '../platform.js';
import { chooseDivision, type Division, type Source, sameRate } from './divisors.js';
import { readField, writeField } from './field.js';
import type { ClockFields, Processor } from './processor.js';
import { BOOT_WITH_IT, LOAD_AGAIN, megahertz, WRITE_IGNORED } from './wording.js';

export interface ClockRegisters {
  readonly processor: Processor;
  readonly bus: MemoryBus;
  readonly registers: Mapping;
  readonly referenceHz: number | undefined;
}

export class PlClock {
  private readonly fields: ClockFields;
  private wasSet = false;

  constructor(
    private readonly block: ClockRegisters,
    private readonly clock: number,
    private readonly wanted: number,
  ) {
    this.fields = block.processor.clockFields(clock);
  }

  /** A clock that is as near as it can be is not interrupted, and one whose rate cannot be told is not started. */
  async set(): Promise<void> {
    const { processor, registers } = this.block;
    const [rate, best] = [await this.dividedRate(), await this.bestDivision()];
    const isRight = rate !== undefined && (sameRate(rate, this.wanted) || (best && sameRate(rate, best.mhz)));
    const change = isRight ? undefined : best;
    if (!change && (!isRight || this.isGateOpen())) return;
    const { source, divisor0, divisor1, gate } = this.fields;
    processor.unlocked(registers, () => {
      if (change) {
        // With the gate closed, the fabric sees no mixture of the old and the new setting.
        writeField(registers, gate, processor.gateValues.closed);
        writeField(registers, divisor0, change.divisor0);
        writeField(registers, divisor1, change.divisor1);
        writeField(registers, source, change.source);
      }
      writeField(registers, gate, processor.gateValues.open);
    });
    this.wasSet = true;
  }

  async compare(): Promise<PlatformFinding> {
    const rate = this.isGateOpen() ? await this.dividedRate() : 0;
    const subject = `clock ${this.clock}`;
    const name = `Clock ${this.clock}`;
    if (rate !== undefined && sameRate(rate, this.wanted))
      return { subject, result: 'ok', detail: `${name} runs at ${megahertz(rate)}.` };
    const mend = await this.mend(rate);
    const designed = `the design was built for ${megahertz(this.wanted)}`;
    if (rate === undefined)
      return { subject, result: 'unknown', detail: `${name} runs at an unknown rate, and ${designed}.`, mend };
    if (rate === 0) return { subject, result: 'unsafe', detail: `${name} is stopped, but ${designed}.`, mend };
    return { subject, result: 'differs', detail: `${name} runs at ${megahertz(rate)}, but ${designed}.`, mend };
  }

  private async mend(rate: number | undefined): Promise<string> {
    if (this.block.referenceHz === undefined) return "State the processor's reference clock in the device tree.";
    const best = await this.bestDivision();
    if (!best || (rate !== undefined && sameRate(rate, best.mhz)))
      return `No PLL that reconfd may use divides to ${megahertz(this.wanted)}. ${BOOT_WITH_IT}`;
    return this.wasSet ? WRITE_IGNORED : LOAD_AGAIN;
  }

  private read(field: keyof ClockFields): number {
    return readField(this.block.registers, this.fields[field]);
  }

  private isGateOpen(): boolean {
    return this.read('gate') === this.block.processor.gateValues.open;
  }

  private async sourceRate(source: number): Promise<number | undefined> {
    const { processor, registers, bus, referenceHz } = this.block;
    const multiplier = await processor.multiplier(source, registers, bus);
    if (multiplier === 0) return 0;
    return multiplier === undefined || referenceHz === undefined ? undefined : (multiplier * referenceHz) / 1e6;
  }

  /** The rate in front of the gate. A divisor of 0 divides by 1. */
  private async dividedRate(): Promise<number | undefined> {
    const mhz = await this.sourceRate(this.read('source'));
    return mhz && mhz / ((this.read('divisor0') || 1) * (this.read('divisor1') || 1));
  }

  /** The clock keeps its PLL unless another comes nearer, since Linux remembers which it had at boot. */
  private async bestDivision(): Promise<Division | undefined> {
    const sources: Source[] = [];
    for (const source of new Set([this.read('source'), ...this.block.processor.steadySources])) {
      const mhz = await this.sourceRate(source);
      if (mhz) sources.push({ source, mhz });
    }
    return chooseDivision(sources, this.wanted);
  }
}
