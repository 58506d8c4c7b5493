import { ReconfdError } from '../../../errors.js';
import { TimeSlice } from '../../poll.js';
import type { BufferSpec } from '../../spec.js';
import type { DmaBuffer } from '../../wires.js';
import type { MemoryBus } from '../memory-bus.js';
import { type Mapping, type System, using } from '../system.js';

/** u-dma-buf was called udmabuf before version 2. */
const CLASSES = ['/sys/class/u-dma-buf', '/sys/class/udmabuf'];
const WORDS_PER_LOOK = 1024;

async function findDmaBuffer(system: System, device: string): Promise<{ address: number; size: number }> {
  for (const folder of CLASSES.map((name) => `${name}/${device}`)) {
    if (!(await system.stat(folder))) continue;
    return {
      address: Number(await system.readText(`${folder}/phys_addr`)),
      size: Number(await system.readText(`${folder}/size`)),
    };
  }
  throw new ReconfdError('port-failed', `There is no u-dma-buf device ${device}. Is its kernel module loaded?`);
}

/** Contiguous memory from u-dma-buf, or reserved in the device tree. Either is mapped uncached. */
export async function openDmaBuffer(system: System, bus: MemoryBus, spec: BufferSpec): Promise<DmaBuffer> {
  const { address, size } =
    spec.device === undefined ? { address: spec.address!, size: spec.size! } : await findDmaBuffer(system, spec.device);
  if (address + size > 2 ** 32)
    throw new ReconfdError(
      'port-failed',
      'The controller fetches from 32-bit addresses, and its buffer lies above 4 GiB.',
    );
  const node = `/dev/${spec.device}`;
  const mapping: Mapping = await (spec.device === undefined
    ? bus.mapping(address, size)
    : using(node, system.map(node, 0, size)));
  return {
    address,
    size,
    async write(offset, words): Promise<void> {
      const slice = new TimeSlice();
      for (let at = 0; at < words.length; at++) {
        mapping.write(offset + 4 * at, words[at]!);
        if (at % WORDS_PER_LOOK === 0 && slice.spent) await slice.yield();
      }
    },
  };
}
