import type { Action, Decision } from './actions.js';
import { watchDeadlines } from './deadlines.js';
import { alarmMoves, keyOfMoves } from './moves.js';
import { backOffOf, isWithinReach, optionFor } from './placement.js';
import { choosePrefetch } from './prefetch.js';
import { serveQueue } from './queue.js';
import { isQueued, NEVER, type Policy, type Snapshot, type TaskFacts } from './snapshot.js';
import { SocketAllocator } from './socket-allocator.js';

/** A task whose hand-over has ended here takes the socket that was kept for it. */
function startReserved(allocator: SocketAllocator): Action[] {
  const actions: Action[] = [];
  for (const socket of allocator.snapshot.sockets.values()) {
    const { snapshot } = allocator;
    const { task: id = '', insists = false } = socket.reservation ?? {};
    const task = snapshot.find(id);
    if (!task || !isQueued(task) || task.record.after || snapshot.isLocked(task) || snapshot.starts.has(task)) continue;
    // A reservation may outlast a start that has failed.
    if ((backOffOf(snapshot, task, socket.name)?.until ?? 0) > snapshot.now) continue;
    const current = snapshot.sockets.get(socket.name) ?? socket;
    if (isWithinReach(optionFor(snapshot, current, insists, id), task.record.priority))
      actions.push(allocator.take(task, current));
  }
  return actions;
}

function moveOnAlarm(allocator: SocketAllocator, { mover }: Policy): Action[] {
  const { snapshot } = allocator;
  if (!mover?.watch || snapshot.moving) return [];
  const moves = alarmMoves(snapshot, mover);
  if (moves.length === 0 || snapshot.failedMoves.has(keyOfMoves(moves))) return [];
  return [allocator.move({ type: 'move', moves, cause: 'alarm' })];
}

/** What a node should do now. It changes nothing. Each rule sees the sockets that the rules before it have taken. */
export function decide(snapshot: Snapshot, policy: Policy): Decision {
  const allocator = new SocketAllocator(snapshot, policy);
  const actions = [
    ...startReserved(allocator),
    ...serveQueue<TaskFacts, Action>(snapshot.waiting, allocator, false),
    ...moveOnAlarm(allocator, policy),
  ];
  const prefetch = policy.prefetch ? choosePrefetch(allocator.snapshot) : undefined;
  if (prefetch) actions.push({ type: 'prefetch', ...prefetch });
  const deadlines = watchDeadlines(allocator.snapshot, policy);
  for (const task of deadlines.late) actions.push({ type: 'warn-deadline', task });
  const wakeAt = Math.min(allocator.wakeAt, deadlines.wakeAt);
  return wakeAt < NEVER ? { actions, wakeAt } : { actions };
}
