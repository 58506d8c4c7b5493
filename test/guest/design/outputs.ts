// The folder that a user brings to the board.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readContainer, wordsToBytes } from '../../../src/bitstream/formats/container.js';
import { SYNC } from '../../../src/bitstream/packets/packet.js';
import { editBoard } from '../../support/files.js';
import { CORPUS } from '../../support/needs.js';
import { RECONFD } from '../../support/processes.js';
import { compileOverlay, run } from '../build/tools.js';
import { SOCKETS } from './static-design.js';

export const DESIGN = join(CORPUS, 'z020-six-sockets');

const MODULE_OVERLAYS = [
  ['pr_0', 'led_pattern'],
  ['pr_2', 'gpio'],
  ['pr_2', 'uart'],
  ['pr_3', 'gpio'],
  ['pr_3', 'uart'],
];

/** Writes outputs/ into `home`: Vivado's files, and the board file from `init` with what `init` cannot know. */
export async function writeOutputs(home: string) {
  const outputs = join(home, 'outputs');
  cpSync(DESIGN, outputs, { recursive: true, dereference: true });
  // The corpus may be read-only.
  await run('chmod', ['-R', 'u+w,go+rX', outputs]);
  await run(process.execPath, [RECONFD, 'init', 'outputs', '--out', 'outputs/board.yaml'], home);
  for (const name of ['static', ...MODULE_OVERLAYS.map((pair) => pair.join('_'))])
    await compileOverlay(`test/guest/design/${name}.dtso`, join(outputs, `${name}.dtbo`));

  editBoard(join(outputs, 'board.yaml'), (board) => {
    board.staticOverlay = 'static.dtbo';
    for (const [name, { stopClock }] of Object.entries(SOCKETS))
      board.sockets[name].clock = { emio: stopClock, activeLow: true };
    board.sockets.pr_5.decouple = SOCKETS.pr_5.decouple;
    board.sockets.pr_4.triggers = { 0: { module: 'led_pattern', interrupt: 'button' } };
    for (const [socket, module] of MODULE_OVERLAYS)
      board.modules[module].images[socket].overlay = `${socket}_${module}.dtbo`;
  });
}

/** A full image in the form that the kernel's driver takes, for a program other than reconfd to load. */
export function writeKernelImage(file: string) {
  const { words } = readContainer(readFileSync(join(DESIGN, 'prio.bit')));
  writeFileSync(file, wordsToBytes(words.subarray(words.indexOf(SYNC) - 8), 'swapped'));
}
