// What each Zynq kernel shows of the FPGA's configuration. No register of the fabric is touched.
import { type LoadEvidence, NO_EVIDENCE } from '../../fabric-guard.js';
import type { Bus } from '../../wires.js';
import type { System } from '../system.js';
import { findFpgaManager, parseState } from './fpga-manager.js';
import { PARTIAL_FLAG, PROG_DONE, XDEVCFG } from './xdevcfg.js';

const DEVCFG_INT_STS = 0xf800700c;
const PCFG_DONE = 1 << 2;
const NEVER_LOADED = ['unknown', 'power off', 'power up', 'reset'];

/** Both vendor drivers have a flag that keeps its value, and whose bit 0 must be clear for a full load. */
function partialFlag(system: System, path: string): LoadEvidence {
  const bit = (): number | undefined => {
    const text = system.readNow(path);
    return text ? Number.parseInt(text, 16) & 1 : undefined;
  };
  return {
    ...NO_EVIDENCE,
    isMarked: () => bit() === 1,
    mark: () => system.setAttribute(path, '1').catch(() => undefined),
    foreignLoad: (marked) => (marked && bit() === 0 ? `${path} has been set for a full load` : undefined),
    watch(written): () => void {
      try {
        return system.watch(path, written);
      } catch {
        // With no inotify watch to spare, polling remains.
        return () => undefined;
      }
    },
  };
}

function xdevcfgEvidence(system: System): LoadEvidence {
  return {
    ...partialFlag(system, PARTIAL_FLAG),
    blank: async (usedBefore) => (!usedBefore && system.readNow(PROG_DONE) === '0' ? `${PROG_DONE} is 0` : undefined),
  };
}

/** `state` tells how the last load through the kernel went, or else what the driver found when it was bound. */
function managerEvidence(system: System, folder: string): LoadEvidence {
  const flags = partialFlag(system, `${folder}/flags`);
  const state = (): string => parseState(system.readNow(`${folder}/state`) ?? '').name;
  const shown = (name: string): string => `${folder}/state is "${name}"`;
  let lastState = state();
  return {
    ...flags,
    async blank(usedBefore): Promise<string | undefined> {
      const name = state();
      const loaded = usedBefore ? !NEVER_LOADED.includes(name) : name === 'operating';
      return loaded ? undefined : shown(name);
    },
    foreignLoad(marked): string | undefined {
      const [before, name] = [lastState, state()];
      lastState = name;
      // Under the mark, a write is that of a partial.
      const configuring = NEVER_LOADED.includes(name) || (name.startsWith('write') && !flags.isMarked());
      return flags.foreignLoad(marked) ?? (name !== before && configuring ? shown(name) : undefined);
    },
  };
}

function devcfgEvidence(bus: Bus): LoadEvidence {
  return {
    ...NO_EVIDENCE,
    async blank(usedBefore): Promise<string | undefined> {
      const status = await bus
        .window(DEVCFG_INT_STS, 4)
        .read(0)
        .catch(() => PCFG_DONE);
      return usedBefore || status & PCFG_DONE ? undefined : "the devcfg block's PCFG_DONE is 0";
    },
  };
}

/** Other programs load through the kernel's driver, whichever port is ours. With none, a Zynq-7000's bus is used. */
export async function findLoadEvidence(system: System, zynqBus?: Bus): Promise<LoadEvidence> {
  if (await system.stat(XDEVCFG)) return xdevcfgEvidence(system);
  const manager = await findFpgaManager(system);
  if (manager) return managerEvidence(system, manager.folder);
  return zynqBus ? devcfgEvidence(zynqBus) : NO_EVIDENCE;
}
