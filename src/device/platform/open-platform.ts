// Sets and compares the processor's PL clocks and AXI port widths.
import { clockUses } from '../../bitstream/formats/dtbo.js';
import type { Soc } from '../../bitstream/parts/part-names.js';
import { ReconfdError } from '../../errors.js';
import { type PlatformSpec, PROCESSOR_NAMES } from '../../processors.js';
import type { MemoryBus } from '../linux/memory-bus.js';
import type { Mapping, System } from '../linux/system.js';
import type { Platform, PlatformFinding } from '../platform.js';
import { examinePort } from './axi-port.js';
import { DeviceTree } from './device-tree.js';
import { KernelClocks } from './kernel-clocks.js';
import { PlClock } from './pl-clock.js';
import type { Processor } from './processor.js';
import { mendForAccess } from './wording.js';
import { zynq } from './zynq.js';
import { zynqmp } from './zynqmp.js';

const PROCESSORS: Readonly<Record<Soc, Processor>> = { zynq, zynqmp };

function onAnotherMachine(soc: Soc | undefined, { clocks = {}, axiPorts = {} }: PlatformSpec): PlatformFinding[] {
  const subjects = [...Object.keys(clocks).map((clock) => `clock ${clock}`), ...Object.keys(axiPorts)];
  return subjects.map((subject) => ({
    subject,
    result: 'unknown',
    detail: `This machine has no device tree of a ${soc ? PROCESSOR_NAMES[soc] : 'Zynq'}, so ${subject} was not looked at.`,
    mend: 'Run this on the board, and check "part" in the board file.',
  }));
}

/** `wanted` is as `readBoard` has checked it. Nothing is opened until the first call. */
export function openPlatform(system: System, bus: MemoryBus, soc: Soc | undefined, wanted: PlatformSpec): Platform {
  const tree = new DeviceTree(system);

  async function examineClocks(processor: Processor, set: boolean): Promise<PlatformFinding[]> {
    const clocks = Object.entries(wanted.clocks ?? {}).map(([clock, mhz]) => ({ clock: Number(clock), mhz }));
    if (clocks.length === 0) return [];
    let registers: Mapping;
    try {
      registers = await bus.mapping(processor.clockRegisters.base, processor.clockRegisters.size);
    } catch (error) {
      const kernel = new KernelClocks(system, tree, processor.kernel);
      return Promise.all(clocks.map(({ clock, mhz }) => kernel.compare(clock, mhz, mendForAccess(error))));
    }
    const block = { processor, bus, registers, referenceHz: await processor.referenceHz(tree) };
    const findings: PlatformFinding[] = [];
    for (const { clock, mhz } of clocks) {
      const plClock = new PlClock(block, clock, mhz);
      if (set) await plClock.set();
      findings.push(await plClock.compare());
    }
    return findings;
  }

  async function examine(set: boolean): Promise<PlatformFinding[]> {
    const processor = soc && PROCESSORS[soc];
    // On any other machine, these addresses belong to something else.
    if (!processor || !(await tree.isCompatible(processor.kernel.compatible))) return onAnotherMachine(soc, wanted);
    const findings = await examineClocks(processor, set);
    for (const [name, bits] of Object.entries(wanted.axiPorts ?? {}))
      findings.push(await examinePort(bus, { ...processor.ports[name]!, name, wanted: bits }, set));
    return findings;
  }

  async function requireSafe(overlay: Uint8Array): Promise<void> {
    if (soc === undefined) return;
    const kernel = new KernelClocks(system, tree, PROCESSORS[soc].kernel);
    for (const clock of Object.keys(wanted.clocks ?? {}).map(Number)) {
      if (!(await kernel.couldBeStoppedBy(clockUses(overlay), clock))) continue;
      const atBoot = soc === 'zynq' ? `set bit ${clock} of fclk-enable in the board's device tree, or ` : '';
      throw new ReconfdError(
        'port-failed',
        `It names PL clock ${clock}, which Linux would stop for the whole fabric when its driver goes idle. ` +
          `To keep the clock running, ${atBoot}give the static design's overlay an xlnx,fclk node for it.`,
      );
    }
  }

  return { bringUp: () => examine(true), compare: () => examine(false), requireSafe };
}
