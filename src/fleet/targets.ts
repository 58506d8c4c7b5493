// What the tables can say of a move that an operator asks for, before the task is stopped.
import { ReconfdError } from '../errors.js';
import type { TaskRecord } from '../node/tasks/record.js';
import type { Destination } from './handover/source.js';
import type { PeerTable } from './peers.js';
import { buildsOf } from './records.js';
import type { Vacancy } from './vacancies.js';

/** Throws if the move is sure to be refused. What is not known yet is left to the target. */
export function checkTarget(peers: PeerTable, task: TaskRecord, ours: string[], { node, socket }: Destination): void {
  const peer = peers.nodes.get(node);
  if (!peer) {
    const known = [...peers.nodes.keys()].join(', ') || 'none';
    throw new ReconfdError('not-found', `There is no node ${node}. The other nodes are: ${known}.`);
  }
  if (!peer.online) throw new ReconfdError('unreachable', `Node ${node} is offline.`);
  if (peer.sockets?.open === false)
    throw new ReconfdError('wrong-state', `Node ${node} ${peer.sockets.draining ? 'is draining' : 'shares no tasks'}.`);
  if (!peer.modules || ours.length === 0) return;
  const where = `${socket === undefined ? '' : `socket ${socket} of `}node ${node}`;
  const builds = buildsOf(peer.modules.modules, task.module).filter(([name]) => name === (socket ?? name));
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

interface Prospects {
  /** Where the task could run at once. */
  readonly vacancy: Vacancy | undefined;
  readonly allowed: (node: string) => boolean;
  readonly sent: ReadonlyMap<string, number>;
}

/** For a drain: a node where the task can run, or else the one with its module that has been sent the fewest. */
export function drainTarget(
  peers: PeerTable,
  { module, only }: TaskRecord,
  ours: string[],
  prospects: Prospects,
): Destination | undefined {
  const { vacancy, allowed, sent } = prospects;
  const socketsOf = (node: string): string[] =>
    buildsOf(peers.nodes.get(node)?.modules?.modules, module).flatMap(([socket, theirs]) =>
      ours.includes(theirs) ? socket : [],
    );
  const [least] = [...peers.online()]
    .flatMap(([node, peer]) => (peer.sockets?.open && allowed(node) && socketsOf(node).length > 0 ? node : []))
    .sort((a, b) => (sent.get(a) ?? 0) - (sent.get(b) ?? 0));
  const node = vacancy?.node ?? least;
  if (node === undefined) return undefined;
  // A task may be kept to a socket for its pins.
  return { node, socket: socketsOf(node).find((name) => name === only), prefer: vacancy?.socket, mayWait: true };
}
