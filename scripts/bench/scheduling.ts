import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { parse, stringify } from 'yaml';
import { Client } from '../../src/api/client.js';
import type { FleetReport } from '../../src/fleet/report.js';
import { runExperiment } from '../../src/workload/experiments.js';
import { medians, report, timed } from './measure.js';
import { RECONFD, type Rig } from './rig.js';

/** Layers of tasks, each of which waits for the whole layer before. The widest needs both boards. */
const LAYERS = [1, 3, 8, 3, 1, 2, 1];
const [RUN_MS, PORT_SPEED] = [60, 5];

async function twoBoards(rig: Rig, original: string, clever: boolean): Promise<() => Promise<void>> {
  const board = parse(readFileSync(original, 'utf8'));
  const modules = Object.keys(board.modules);
  for (const name of modules) Object.assign(board.modules[name], { reset: 'high', reusable: clever, done: undefined });
  const [file, broker] = [`${original}.${clever}.yaml`, await rig.broker()];
  writeFileSync(file, stringify({ ...board, tasks: { prefetch: clever } }));
  for (const node of ['a', 'b']) await rig.daemon(file, broker, '--node', node, '--sim-speed', `${PORT_SPEED}`);
  const client = await Client.connect(broker, { node: 'a' });
  rig.defer(() => client.close());
  const namesOf = (layer: number): string[] => Array.from({ length: LAYERS[layer] ?? 0 }, (_, at) => `${layer}.${at}`);
  const graph = LAYERS.flatMap((_, layer) =>
    namesOf(layer).map((name, at) => ({
      name,
      module: modules[(layer + at) % modules.length],
      runMs: RUN_MS,
      after: namesOf(layer - 1),
    })),
  );
  return async () => {
    const last = (await client.request<{ tasks: { task: string }[] }>('submit', { graph })).tasks.at(-1)!.task;
    const done = async (): Promise<boolean> =>
      (await client.request<FleetReport>('fleet')).tasks.some(
        ({ task, state }) => task === last && state === 'completed',
      );
    while (!(await done())) await setTimeout(10);
  };
}

export async function scheduling(rig: Rig): Promise<void> {
  const ratios = Object.fromEntries(runExperiment('prefetch').map(({ method, ours }) => [method, ours]));
  const [ours = 1, ...papers] = ['@search', '@prefetch', '@colony'].map((method) => ratios[method]!);
  const below = (ratio: number): string => `${(100 - 100 * ratio).toFixed(1)}%`;
  report('makespan below first fit', `${below(ours)}; the papers' ${papers.map(below).join(' and ')}`, {
    text: '22%',
    met: ours <= Math.min(0.78, ...papers),
  });
  const ms = await timed(() =>
    execFileSync(process.execPath, [RECONFD, 'plan', 'examples/periodic-tasks.yaml', '--out', rig.folder], {
      stdio: 'ignore',
    }),
  );
  report('the 14-task plan', `${(ms / 1000).toFixed(1)} s`, { text: '60 s', met: ms < 60_000 });
  const board = await rig.board();
  const [plain = 0, clever = 0] = await medians(3, [
    await twoBoards(rig, board, false),
    await twoBoards(rig, board, true),
  ]);
  report('a graph on two boards', `${clever.toFixed(0)} ms with prefetch and reuse; ${plain.toFixed(0)} ms without`, {
    text: 'less',
    met: clever < plain,
  });
}
