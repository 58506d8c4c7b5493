// A small design for the tour and the tests. Its bitstreams are laid out as Vivado's are, but hold no real circuit.
import { createHash } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { writeContainer } from '../bitstream/container.js';
import { withEcc } from '../bitstream/ecc.js';
import { BlockType } from '../bitstream/frame-address.js';
import { type Geometry, slotsOf } from '../bitstream/geometry.js';
import { partByName } from '../bitstream/parts.js';
import { type Block, fromBlocks } from '../bitstream/region.js';
import { writeFull, writePartial } from '../bitstream/writer.js';
import { fileError, writeWhole } from '../board/files.js';

const PART = 'xc7z010';
const SOCKETS: Readonly<Record<string, Block>> = {
  small: { rows: [0], columns: [20, 21, 22, 23], bram: [2] },
  large: { rows: [0, 1], columns: [40, 41, 42, 43, 44, 45], bram: [3] },
};
const MODULES = ['counter', 'lfsr', 'accumulator'];
const ROUTING_MINORS = 26;

function framesOf(geometry: Geometry, socket: string, module: string): Map<number, Uint32Array> {
  const frames = slotsOf(fromBlocks(geometry, [SOCKETS[socket]!])).map((slot): [number, Uint32Array] => {
    const column = geometry.columnAt(slot)!;
    const frame = new Uint32Array(geometry.family.frameWords);
    if (column.blockType !== BlockType.LOGIC || slot - column.slot >= ROUTING_MINORS) return [slot, frame];
    const noise = createHash('sha256').update(`${module} ${socket} ${slot}`).digest();
    for (let at = 0; at < noise.length; at += 2) frame[noise[at]! % frame.length]! |= 1 << (noise[at + 1]! % 32);
    return [slot, withEcc(geometry.family, frame)];
  });
  return new Map(frames);
}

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
    '# Written by "reconfd tour", which replaces it each time. For the simulator only: the bitstreams hold no real circuit.',
    ...['version: 1', `part: ${PART}`, 'static: example.bit', 'port: { driver: sim }', 'sockets:'],
    ...Object.keys(SOCKETS).map((socket) => `  ${socket}: {}`),
    'modules:',
  ];
  for (const module of MODULES) {
    lines.push(`  ${module}:`, '    images:');
    for (const socket of Object.keys(SOCKETS)) {
      const name = `${socket}_${module}.bit`;
      await save(name, writePartial(geometry, framesOf(geometry, socket, module), true), ';PARTIAL=TRUE');
      lines.push(`      ${socket}: { bitstream: ${name} }`);
    }
  }
  const board = join(folder, 'example.yaml');
  await writeWhole(board, `${lines.join('\n')}\n`);
  return board;
}
