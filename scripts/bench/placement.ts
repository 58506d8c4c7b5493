import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readImage } from '../../src/bitstream/image.js';
import { relocate } from '../../src/bitstream/relocation.js';
import { requireBoard } from '../../src/board/board.js';
import { GENERATORS, generate } from '../../src/workload/generators.js';
import { type Figures, simulate } from '../../src/workload/simulation.js';
import { gridStage } from '../../src/workload/stage.js';
import { medians, report } from './measure.js';
import type { Rig } from './rig.js';

const SEEDS = 10;

function run(placer: string, seed: number, tasks?: number, unknownTimes = false): Figures {
  const method = { placer, mover: 'none', queue: 'fifo', unknownTimes } as const;
  return simulate(generate(GENERATORS.fap!, seed, tasks), gridStage(64, 64, 0), method).figures;
}

function mean(placer: string, unknownTimes = false): { utilisation: number; decisionMs: number } {
  const runs = Array.from({ length: SEEDS }, (_, seed) => run(placer, seed + 1, undefined, unknownTimes));
  const of = (key: 'utilisation' | 'decisionMs'): number => runs.reduce((sum, it) => sum + it[key], 0) / SEEDS;
  return { utilisation: of('utilisation'), decisionMs: of('decisionMs') };
}

export async function placement(rig: Rig): Promise<void> {
  const [baseline, ours, blind] = [mean('bottom-left'), mean('rollout'), mean('rollout', true)];
  const share = ({ utilisation }: typeof ours): string =>
    `${(100 * utilisation).toFixed(1)}%; bottom-left ${(100 * baseline.utilisation).toFixed(1)}% (${(utilisation / baseline.utilisation).toFixed(3)}x)`;
  report('utilisation', share(ours), { text: '1.25x', met: ours.utilisation >= 1.25 * baseline.utilisation });
  report('the same with run times unknown', share(blind));
  report('a decision', `${ours.decisionMs.toFixed(2)} ms`, { text: '1 ms', met: ours.decisionMs < 1 });
  const [one = 0, ten = 0] = await medians(3, [() => run('rollout', 1), () => run('rollout', 1, 10_000)]);
  report('10x the tasks', `${(ten / one).toFixed(1)}x the time`, { text: '12x', met: ten <= 12 * one });

  const board = await requireBoard(await rig.board());
  const [{ images }] = [...board.modules.values()] as [NonNullable<ReturnType<typeof board.modules.get>>];
  const file = readFileSync(resolve(dirname(board.file), (images.pr_1 ?? images.small)!.bitstream));
  const [image, shift] = [readImage(file), images.pr_1 ? { rows: 0, columns: 2 } : { rows: 1, columns: 0 }];
  const [ms = 0] = await medians(400, [() => relocate(image, shift)]);
  const rate = file.length / ms / 1000;
  report('relocating a partial, and checking the result', `${rate.toFixed(0)} MB/s`, {
    text: '200 MB/s',
    met: rate >= 200,
  });
}
