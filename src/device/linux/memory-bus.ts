import { reworded } from '../../errors.js';
import { hex } from '../../text.js';
import type { Bus, Registers } from '../wires.js';
import { type Mapping, PAGE, type System, using } from './system.js';
import { covers, listUio, mapUio, shifted, wholePages } from './uio.js';

export const DEV_MEM = '/dev/mem';

/** Reaches a physical address through the UIO device that covers it, or else through /dev/mem. */
export class MemoryBus implements Bus {
  private readonly mappings = new Map<string, Promise<Mapping>>();

  constructor(private readonly system: System) {}

  window(base: number, size: number): Registers {
    return {
      size,
      read: async (offset) => (await this.mapping(base, size)).read(offset),
      write: async (offset, value) => (await this.mapping(base, size)).write(offset, value),
    };
  }

  mapping(base: number, size: number): Promise<Mapping> {
    const key = `${base} ${size}`;
    let mapping = this.mappings.get(key);
    if (!mapping) {
      mapping = this.map(base, size);
      this.mappings.set(key, mapping);
      mapping.catch(() => this.mappings.delete(key));
    }
    return mapping;
  }

  async close(): Promise<void> {
    for (const mapping of this.mappings.values()) (await mapping.catch(() => undefined))?.close();
  }

  private async map(base: number, size: number): Promise<Mapping> {
    const region = (await listUio(this.system)).find((candidate) => covers(candidate, base, size));
    if (region) return shifted(await mapUio(this.system, region), base - region.address);
    const within = base % PAGE;
    const mapping = await using(DEV_MEM, this.system.map(DEV_MEM, base - within, wholePages(within + size))).catch(
      (error: unknown) => {
        throw reworded(error, (message) => `No UIO device covers ${hex(base)}, and ${message}`);
      },
    );
    return shifted(mapping, within);
  }
}
