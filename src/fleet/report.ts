// The fleet as one node sees it: the global and local tables of Morales Villanueva's thesis.
import type { Signatures, SocketSummary } from '../node/tasks/host.js';
import type { PeerTable } from './peers.js';
import type { TaskHint } from './records.js';

export interface NodeReport {
  readonly online: boolean;
  readonly draining: boolean;
  readonly sockets: Record<string, SocketSummary>;
  readonly modules: Signatures;
}

export interface TaskReport extends Omit<TaskHint, 'version'> {
  readonly task: string;
  readonly node: string;
}

export interface FleetReport {
  readonly node: string;
  readonly nodes: Record<string, NodeReport>;
  /** A task that is being handed over is listed at both ends. */
  readonly tasks: readonly TaskReport[];
}

export function report(node: string, own: NodeReport, ownTasks: readonly TaskReport[], peers: PeerTable): FleetReport {
  const others = [...peers.nodes].map(([name, { online, sockets, modules }]): [string, NodeReport] => [
    name,
    { online, draining: sockets?.draining ?? false, sockets: sockets?.sockets ?? {}, modules: modules?.modules ?? {} },
  ]);
  const heard = [...peers.tasks].flatMap(([task, hints]) =>
    [...hints].map(([at, hint]) => ({ ...hint, task, node: at })),
  );
  const all = [...ownTasks, ...heard];
  const latest = new Map<string, number>();
  for (const { task, epoch } of all) latest.set(task, Math.max(epoch, latest.get(task) ?? 0));
  // An offline node's last word on a task that has since moved on is left out.
  const current = all.filter((it) => it.epoch === latest.get(it.task) || it.node === node || peers.isOnline(it.node));
  return {
    node,
    nodes: Object.fromEntries([[node, own] as const, ...others].sort(([a], [b]) => a.localeCompare(b, 'en'))),
    tasks: current.map(({ task, node, module, priority, state, socket, epoch, name, reason }) => ({
      ...{ task, node, module, priority, state, socket, epoch, name, reason },
    })),
  };
}
