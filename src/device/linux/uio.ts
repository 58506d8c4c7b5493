import { type Mapping, PAGE, type System, using } from './system.js';

const CLASS = '/sys/class/uio';

/** One memory region of a UIO device. */
export interface UioRegion {
  readonly node: string;
  readonly name: string;
  readonly index: number;
  /** The physical address of the first register. */
  readonly address: number;
  /** Where the first register is within the mapping. */
  readonly offset: number;
  readonly size: number;
}

/** Device numbers depend on probe order, so devices are only ever found by name or address. */
export async function listUioDevices(system: System): Promise<{ node: string; name: string; regions: UioRegion[] }[]> {
  const devices = [];
  for (const device of await system.list(CLASS)) {
    const [node, name] = [`/dev/${device}`, await system.readText(`${CLASS}/${device}/name`)];
    const regions: UioRegion[] = [];
    for (const map of await system.list(`${CLASS}/${device}/maps`)) {
      const read = async (file: string): Promise<number> =>
        Number(await system.readText(`${CLASS}/${device}/maps/${map}/${file}`));
      const [addr, size, stated] = [await read('addr'), await read('size'), await read('offset')];
      // Newer kernels round addr down to a page and give the rest as offset. Older ones leave it in addr.
      const offset = stated || addr % PAGE;
      regions.push({
        node,
        name,
        index: Number(map.slice(3)),
        address: addr - (addr % PAGE) + offset,
        offset,
        size: size - (addr % PAGE ? 0 : stated),
      });
    }
    devices.push({ node, name, regions });
  }
  return devices;
}

export async function listUio(system: System): Promise<UioRegion[]> {
  return (await listUioDevices(system)).flatMap(({ regions }) => regions);
}

export function covers(region: UioRegion, base: number, size: number): boolean {
  return base >= region.address && base + size <= region.address + region.size;
}

export function wholePages(bytes: number): number {
  return Math.ceil(bytes / PAGE) * PAGE;
}

export function shifted(mapping: Mapping, by: number): Mapping {
  if (by === 0) return mapping;
  return {
    read: (at) => mapping.read(at + by),
    write: (at, value) => mapping.write(at + by, value),
    close: () => mapping.close(),
  };
}

/** Region M is mapped at a file offset of M pages. */
export async function mapUio(system: System, { node, index, offset, size }: UioRegion): Promise<Mapping> {
  return shifted(await using(node, system.map(node, index * PAGE, wholePages(offset + size))), offset);
}
