// A small design for the tour and the tests. Its bitstreams are laid out as Vivado's are, and only the simulator can run them.

import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { writeContainer } from '../bitstream/container.js';
import { partByName } from '../bitstream/parts.js';
import { type Block, fromBlocks } from '../bitstream/region.js';
import { writeFull, writePartial } from '../bitstream/writer.js';
import { fileError, writeWhole } from '../board/files.js';
import { CIRCUITS } from '../simulator/circuits.js';
import { buildModule } from './example-module.js';

const PART = 'xc7z010';
const SOCKETS: Readonly<Record<string, Block>> = {
  small: { rows: [0], columns: [20, 21, 22, 23], bram: [2] },
  large: { rows: [0, 1], columns: [40, 41, 42, 43, 44, 45], bram: [3] },
};

/** Writes the example into `folder`, and returns the path of its board file. */
export async function writeExample(folder: string): Promise<string> {
  const geometry = partByName(PART);
  const save = (name: string, words: Uint32Array, settings = ''): Promise<void> =>
    writeWhole(
      join(folder, name),
      writeContainer(words, 'bit', { design: `reconfd_example${settings}`, part: PART, date: '', time: '' }),
    );
  await mkdir(folder, { recursive: true }).catch((error: unknown) => {
    throw fileError(folder, error);
  });
  await save('example.bit', writeFull(geometry, new Map()));
  const lines = [
    '# Written by "reconfd tour", which replaces it each time. For the simulator only: the bitstreams hold no real routing.',
    ...['version: 1', `part: ${PART}`, 'static: example.bit', 'port: { driver: sim }', 'sockets:'],
    ...Object.keys(SOCKETS).map((socket) => `  ${socket}: {}`),
    'modules:',
  ];
  for (const circuit of CIRCUITS) {
    lines.push(`  ${circuit.name}:`, '    done: { offset: 0x0, bit: 0 }', '    results: [0x4, 0xc]', '    images:');
    for (const [at, [socket, block]] of Object.entries(SOCKETS).entries()) {
      const stem = `${socket}_${circuit.name}`;
      const { frames, locations, cells } = buildModule(
        geometry,
        fromBlocks(geometry, [block]),
        circuit,
        `top_i/${socket}`,
        12 + 25 * at,
      );
      await save(`${stem}.bit`, writePartial(geometry, frames, true), ';PARTIAL=TRUE');
      await writeWhole(join(folder, `${stem}.ll`), locations);
      await writeWhole(join(folder, `${stem}.cells`), cells);
      lines.push(`      ${socket}: { bitstream: ${stem}.bit, locations: ${stem}.ll, cells: ${stem}.cells }`);
    }
  }
  const board = join(folder, 'example.yaml');
  await writeWhole(board, `${lines.join('\n')}\n`);
  return board;
}
