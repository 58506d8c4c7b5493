// Puts the simulator under a board file, and adds the operations that look behind its port.
import * as z from 'zod';
import { command, type Operations, query } from '../api/operation.js';
import type { Catalogue } from '../board/catalogue.js';
import type { Hardware } from '../manager/manager.js';
import { SimPort } from '../simulator/sim-port.js';
import type { Simulator } from '../simulator/simulator.js';

export function simulatedHardware(simulator: Simulator, catalogue: Catalogue, speed: number | undefined): Hardware {
  const names = [...catalogue.board.sockets.keys()];
  return {
    port: new SimPort(simulator.icap, speed),
    wires: new Map(names.map((name) => [name, simulator.addSocket(name, () => catalogue.regionOf(name))])),
    boot: simulator.boot,
    close: async () => undefined,
  };
}

export function simulatorOperations({ icap, fabric }: Simulator): Operations {
  const fault = {
    kind: z.enum(['bit-flip', 'stall', 'short-transfer']),
    after: z.int().min(0).default(1000),
    bit: z.int().min(0).max(31).default(0),
  };
  return {
    'sim.stats': query({}, () => ({
      wordsWritten: icap.wordsWritten,
      wordsRead: icap.wordsRead,
      violations: fabric.violations,
    })),
    'sim.fault': command(fault, (args) => {
      icap.inject(args);
      return args;
    }),
  };
}
