// Tells from the configuration memory which module a socket holds, whatever the daemon says.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readContainer } from '../../../src/bitstream/formats/container.js';
import { hashWords } from '../../../src/bitstream/frames/frames.js';
import type { Region } from '../../../src/bitstream/parts/region.js';
import { Simulator } from '../../../src/simulator/simulator.js';
import { DESIGN } from './outputs.js';

const MODULES = ['gpio', 'led_pattern', 'uart'];

function hashFrames({ fabric }: Simulator, region: Region) {
  const frames = [...region].flatMap((column) =>
    Array.from({ length: column.frames }, (_, minor) => fabric.memory.read(column, minor)),
  );
  return hashWords(frames);
}

export function moduleIn(simulator: Simulator, socket: string) {
  const region = simulator.fabric.sockets.get(socket).region();
  return MODULES.find((module) => {
    const reference = new Simulator(simulator.geometry);
    reference.icap.write(readContainer(readFileSync(join(DESIGN, 'partial', `${socket}_${module}.bit`))).words);
    return hashFrames(reference, region) === hashFrames(simulator, region);
  });
}
