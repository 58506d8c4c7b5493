// What the tables can say of a move that an operator asks for, before the task is stopped.
import { ReconfdError } from '../errors.js';
import type { TaskRecord } from '../manager/tasks/task.js';
import type { Destination } from './departures.js';
import type { Peer, Tables } from './tables.js';

const buildsOf = (peer: Peer, module: string): [socket: string, signature: string][] =>
  Object.entries(Object.entries(peer.modules?.modules ?? {}).find(([name]) => name === module)?.[1] ?? {});

/** Throws if the move is sure to be refused. What is not known yet is left to the target. */
export function checkTarget(tables: Tables, task: TaskRecord, ours: string[], { node, socket }: Destination): void {
  const peer = tables.peers.get(node);
  if (!peer) {
    const known = [...tables.peers.keys()].join(', ') || 'none';
    throw new ReconfdError('not-found', `There is no node ${node}. The other nodes are: ${known}.`);
  }
  if (!peer.online) throw new ReconfdError('unreachable', `Node ${node} is offline.`);
  if (peer.sockets?.open === false)
    throw new ReconfdError('wrong-state', `Node ${node} ${peer.sockets.draining ? 'is draining' : 'shares no tasks'}.`);
  if (!peer.modules || ours.length === 0) return;
  const where = `${socket === undefined ? '' : `socket ${socket} of `}node ${node}`;
  const builds = buildsOf(peer, task.module).filter(([name]) => name === (socket ?? name));
  if (builds.length === 0)
    throw new ReconfdError('not-found', `Module ${task.module} has no usable image for ${where}.`);
  // Two lists of cells may still match, and the target can name the cells that do not.
  const byCells = (signature: string): boolean => signature.startsWith('cells:');
  if (builds.some(([, theirs]) => ours.includes(theirs) || (byCells(theirs) && ours.every(byCells)))) return;
  throw new ReconfdError(
    'state-mismatch',
    `Module ${task.module} is built otherwise for ${where}. State moves only to the very same image, unless both have .ll files and cell maps.`,
  );
}

/** The open nodes that could run a task some day, those that have been `sent` the fewest first. */
export function refuges(tables: Tables, { module }: TaskRecord, ours: string[], sent: Map<string, number>): string[] {
  return [...tables.peers]
    .filter(([, peer]) => peer.online && peer.sockets?.open)
    .filter(([, peer]) => buildsOf(peer, module).some(([, theirs]) => ours.includes(theirs)))
    .map(([node]) => node)
    .sort((a, b) => (sent.get(a) ?? 0) - (sent.get(b) ?? 0));
}
