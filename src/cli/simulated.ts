// Puts the simulator under a board file, and adds the operations that look behind its port.
import * as z from 'zod';
import { command, type Operations, query } from '../api/operation.js';
import type { Catalogue } from '../board/catalogue.js';
import type { ControllerCore } from '../device/wires.js';
import { ReconfdError } from '../errors.js';
import { MiB } from '../limits.js';
import type { Hardware } from '../manager/manager.js';
import { nameSchema } from '../names.js';
import { ControllerModel, FetchPath } from '../simulator/controller-core.js';
import type { SocketPins } from '../simulator/fabric.js';
import { SimPort } from '../simulator/sim-port.js';
import { Simulator } from '../simulator/simulator.js';
import { hex } from '../text.js';

const DEFAULT_BUFFER = 64 * MiB;

function simulatedController({ fabric, icap, geometry }: Simulator, { board }: Catalogue): ControllerCore | undefined {
  if (!board.controller) return undefined;
  const buffer = new FetchPath(icap, board.controller.buffer.size ?? DEFAULT_BUFFER);
  const managers = [...board.managers].map(([socket, map]) => [fabric.sockets.get(socket)!, map] as const);
  const registers = new ControllerModel(buffer, managers, geometry.family.name === 'ultrascale');
  fabric.onConfigured.push(() => registers.reset());
  return { registers, buffer, takePort: async () => undefined };
}

export function simulatedHardware(simulator: Simulator, catalogue: Catalogue, speed: number | undefined): Hardware {
  const wires = [...catalogue.board.sockets].map(([name, spec]) => {
    const triggers = Object.entries(spec.triggers).flatMap(([trigger, { input, interrupt }]) =>
      (input ?? interrupt) ? [Number(trigger)] : [],
    );
    return [
      name,
      simulator.addSocket(name, () => catalogue.regionOf(name), { windowSize: spec.registers?.size, triggers }),
    ] as const;
  });
  return {
    port: new SimPort(simulator.icap, speed),
    wires: new Map(wires),
    controller: simulatedController(simulator, catalogue),
    boot: simulator.boot,
    close: async () => undefined,
  };
}

export function simulatorOperations({ icap, fabric, geometry }: Simulator): Operations {
  const socket = nameSchema;
  const count = z.int().min(0);
  const pinsOf = (name: string): SocketPins => {
    const pins = fabric.sockets.get(name);
    if (!pins) throw new ReconfdError('not-found', `There is no socket ${name}.`);
    return pins;
  };
  const fault = {
    kind: z.enum(['bit-flip', 'stall', 'short-transfer']),
    after: count.default(1000),
    bit: count.max(31).default(0),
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
    'sim.pulse': command({ socket, trigger: count }, (args) => {
      pinsOf(args.socket).pulse(args.trigger);
      return args;
    }),
    'sim.upset': command({ socket, bit: count.max(32 * geometry.family.frameWords - 1).default(0) }, (args) => {
      const [column] = pinsOf(args.socket).region() ?? [];
      if (!column) throw new ReconfdError('out-of-bounds', `The bounds of socket ${args.socket} are not known.`);
      fabric.memory.flip(column, 0, args.bit);
      return { ...args, frame: hex(column.address) };
    }),
  };
}

export function simulate(catalogue: Catalogue, speed: number | undefined): [Hardware, Operations] {
  const simulator = new Simulator(catalogue.board.geometry);
  return [simulatedHardware(simulator, catalogue, speed), simulatorOperations(simulator)];
}
