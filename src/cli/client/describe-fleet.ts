// The results of operations on the fleet, in words.
import type { Result } from '../../api/typed-client.js';
import { table } from '../output.js';

type Fleet = Result<'fleet'>;

function socketTable(nodes: Fleet['nodes']): string {
  const rows = [['NODE', 'STATE', 'SOCKET', 'USE', 'MODULE', 'TASK', 'PRIORITY']];
  for (const [node, { online, draining, sockets }] of Object.entries(nodes)) {
    const state = `${online ? 'online' : 'offline'}${draining ? ', draining' : ''}`;
    if (Object.keys(sockets).length === 0) rows.push([node, state]);
    for (const [socket, { free, locked, module, task, priority }] of Object.entries(sockets)) {
      const use = free ? 'free' : 'busy';
      rows.push([node, state, socket, locked ? 'locked' : use, module ?? '-', task ?? '-', `${priority ?? '-'}`]);
    }
  }
  return table(rows);
}

function moduleTable(nodes: Fleet['nodes']): string {
  const designs = new Map<string, string[]>();
  for (const [node, { modules }] of Object.entries(nodes)) {
    for (const [module, builds] of Object.entries(modules)) {
      for (const [socket, signature] of Object.entries(builds)) {
        const design = `${module} ${signature.slice(0, 14)}`;
        designs.set(design, [...(designs.get(design) ?? []), `${node}/${socket}`]);
      }
    }
  }
  const rows = [...designs].sort().map(([design, places]) => [...design.split(' '), places.join(' ')]);
  return table([['MODULE', 'SIGNATURE', 'MOVES AMONG'], ...rows]);
}

export function describeFleet({ nodes, tasks }: Fleet): string {
  const rows = [['TASK', 'MODULE', 'PRIORITY', 'STATE', 'NODE', 'SOCKET', 'EPOCH']];
  for (const { task, module, priority, state, node, socket, epoch } of tasks)
    rows.push([task, module, `${priority}`, state, node, socket ?? '-', `${epoch}`]);
  const tables = [socketTable(nodes), moduleTable(nodes)];
  if (tasks.length > 0) tables.push(table(rows));
  return tables.join('\n\n');
}

export function describeDrain({ draining, moved, stillLoaded }: Result<'drain'>): string {
  if (!draining) return 'The node takes tasks again.';
  return [
    ...moved.map(({ task, node }) => `Moved task ${task} to node ${node}.`),
    'The node has no tasks, and takes none until "reconfd drain --undo".',
    ...(stillLoaded.length > 0 ? [`Modules that are not tasks are still in: ${stillLoaded.join(', ')}.`] : []),
  ].join('\n');
}
