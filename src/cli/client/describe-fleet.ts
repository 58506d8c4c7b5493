import type { FleetReport } from '../../fleet/report.js';
import { table } from '../output.js';

export function describeFleet({ nodes, tasks }: FleetReport): string {
  const entries = Object.entries(nodes);
  const sockets = entries.flatMap(([node, { online, draining, sockets: berths }]) => {
    const state = `${online ? 'online' : 'offline'}${draining ? ', draining' : ''}`;
    const rows = Object.entries(berths).map(([socket, { free, locked, module, task, priority }]) => [
      ...[node, state, socket, locked ? 'locked' : free ? 'free' : 'busy'],
      ...[module ?? '-', task ?? '-', `${priority ?? '-'}`],
    ]);
    return rows.length > 0 ? rows : [[node, state]];
  });
  const designs = new Map<string, string[]>();
  for (const [node, { modules }] of entries) {
    for (const [module, builds] of Object.entries(modules)) {
      for (const [socket, signature] of Object.entries(builds)) {
        const design = `${module} ${signature.slice(0, 14)}`;
        designs.set(design, [...(designs.get(design) ?? []), `${node}/${socket}`]);
      }
    }
  }
  const modules = [...designs].sort().map(([design, places]) => [...design.split(' '), places.join(' ')]);
  const rows = tasks.map((it) => [
    it.task,
    it.module,
    `${it.priority}`,
    it.state,
    it.node,
    it.socket ?? '-',
    `${it.epoch}`,
  ]);
  return [
    table([['NODE', 'STATE', 'SOCKET', 'USE', 'MODULE', 'TASK', 'PRIORITY'], ...sockets]),
    table([['MODULE', 'SIGNATURE', 'MOVES AMONG'], ...modules]),
    ...(rows.length > 0 ? [table([['TASK', 'MODULE', 'PRIORITY', 'STATE', 'NODE', 'SOCKET', 'EPOCH'], ...rows])] : []),
  ].join('\n\n');
}

interface DrainResult {
  readonly draining: boolean;
  readonly moved: readonly { task: string; node: string }[];
  readonly stillLoaded: readonly string[];
}

export function describeDrain({ draining, moved, stillLoaded }: DrainResult): string {
  if (!draining) return 'The node takes tasks again.';
  return [
    ...moved.map(({ task, node }) => `Moved task ${task} to node ${node}.`),
    'The node has no tasks, and takes none until "reconfd drain --undo".',
    ...(stillLoaded.length > 0 ? [`Modules that are not tasks are still in: ${stillLoaded.join(', ')}.`] : []),
  ].join('\n');
}
