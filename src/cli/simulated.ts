// Puts the simulator under a board file, and adds the operations that look behind its port.
import * as z from 'zod';
import { command, type Operations, query } from '../api/operation.js';
import type { Catalogue } from '../board/catalogue.js';
import type { Hardware } from '../manager/manager.js';
import { SimPort } from '../simulator/sim-port.js';
import { Simulator } from '../simulator/simulator.js';

export function simulatedHardware(simulator: Simulator, catalogue: Catalogue, speed: number | undefined): Hardware {
  const sockets = [...catalogue.board.sockets];
  return {
    port: new SimPort(simulator.icap, speed),
    wires: new Map(
      sockets.map(([name, spec]) => [
        name,
        simulator.addSocket(name, () => catalogue.regionOf(name), spec.registers?.size),
      ]),
    ),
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

export function simulate(catalogue: Catalogue, speed: number | undefined): [Hardware, Operations] {
  const simulator = new Simulator(catalogue.board.geometry);
  return [simulatedHardware(simulator, catalogue, speed), simulatorOperations(simulator)];
}
