// Wires that are bits of registers, on whichever bus reaches the fabric.
import { hex } from '../text.js';
import { Mutex } from './mutex.js';
import { pollUntil } from './poll.js';
import type { WireSpec, WiresSpec } from './spec.js';
import type { Bus, Input, Output, Registers, SocketWires } from './wires.js';

export type Wire = Output & Input;

/** Finds the Linux GPIO line that a wire names. */
export type GpioLines = (spec: WireSpec) => Wire;

const ALL_SHUT_DOWN = 0xf;

export class WireFactory {
  private readonly mutex = new Mutex();
  /** For each shared register, the bits that have been set here. Some AXI GPIO cores read outputs as zero. */
  private readonly shadows = new Map<number, { mask: number; value: number }>();

  constructor(
    private readonly bus: Bus,
    private readonly gpio: GpioLines,
  ) {}

  socket({ decouple, clock, reset, shutdownRequest, acknowledge, registers }: WiresSpec): SocketWires {
    return {
      decouple: this.chain(decouple),
      clock: this.chain(clock),
      reset: this.chain(reset),
      shutdownRequest: this.chain(shutdownRequest),
      acknowledge: acknowledge && this.wire(acknowledge),
      registers: registers && this.bus.window(registers.base, registers.size),
    };
  }

  wire(spec: WireSpec): Wire {
    const wire = this.plain(spec);
    return spec.activeLow
      ? {
          set: (active) => wire.set(!active),
          expect: (active) => wire.expect?.(!active),
          get: async () => !(await wire.get()),
        }
      : wire;
  }

  private chain(specs: readonly WireSpec[] | undefined): Output | undefined {
    const wires = specs?.map((spec) => this.wire(spec));
    return (
      wires && {
        expect(active: boolean): void {
          for (const wire of wires) wire.expect?.(active);
        },
        async set(active: boolean): Promise<void> {
          for (const wire of active ? wires : wires.toReversed()) await wire.set(active);
        },
      }
    );
  }

  private at(address: number): Registers {
    return this.bus.window(address, 4);
  }

  private plain(spec: WireSpec): Wire {
    if (spec.decoupler !== undefined) return this.confirmed('decoupler', spec.decoupler, 1, 'Is its clock running?');
    if (spec.shutdownManager !== undefined) {
      return this.confirmed('AXI shutdown manager', spec.shutdownManager, ALL_SHUT_DOWN, 'A transaction may be stuck.');
    }
    if (spec.register !== undefined) return this.bit(spec.register, 1 << spec.bit!);
    if (spec.assert === undefined) return this.gpio(spec);
    let level = false;
    return {
      get: async () => level,
      set: async (active) => {
        for (const { address, value } of (active ? spec.assert : spec.release)!) await this.at(address).write(0, value);
        level = active;
      },
    };
  }

  /** A core that takes 1 or 0, and shows in the bits of `mask` when it has followed. */
  private confirmed(core: string, address: number, mask: number, hint: string): Wire {
    const register = this.at(address);
    const shows = async (value: number): Promise<boolean> => ((await register.read(0)) & mask) === value;
    return {
      get: () => shows(mask),
      async set(active: boolean): Promise<void> {
        await register.write(0, Number(active));
        await pollUntil(() => shows(active ? mask : 0), `${hint} The ${core} at ${hex(address)} did not follow`);
      },
    };
  }

  private bit(address: number, mask: number): Wire {
    const register = this.at(address);
    const expect = (active: boolean): { mask: number; value: number } => {
      const known = this.shadows.get(address) ?? { mask: 0, value: 0 };
      const shadow = { mask: known.mask | mask, value: active ? known.value | mask : known.value & ~mask };
      this.shadows.set(address, shadow);
      return shadow;
    };
    return {
      expect,
      get: async () => ((await register.read(0)) & mask) !== 0,
      set: (active) =>
        this.mutex.run(async () => {
          const shadow = expect(active);
          await register.write(0, (((await register.read(0)) & ~shadow.mask) | shadow.value) >>> 0);
        }),
    };
  }
}
