import type { Action, Decision } from './actions.js';
import { watchDeadlines } from './deadlines.js';
import { alarmMoves, keyOf } from './moves.js';
import { isWithinReach, optionFor } from './placement.js';
import { choosePrefetch } from './prefetch.js';
import { serveQueue } from './queue.js';
import { isQueued, NEVER, type Policy, type Snapshot, type TaskFacts } from './snapshot.js';
import { SocketFloor } from './socket-floor.js';

/** A task whose hand-over has ended here takes the socket that was kept for it. */
function startReserved(floor: SocketFloor): Action[] {
  const actions: Action[] = [];
  for (const socket of floor.snapshot.sockets.values()) {
    const { snapshot } = floor;
    const { task: id = '', insists = false } = socket.reservation ?? {};
    const task = snapshot.find(id);
    if (!task || !isQueued(task) || task.record.after || snapshot.isLocked(task) || snapshot.starts.has(task)) continue;
    const current = snapshot.sockets.get(socket.name) ?? socket;
    if (isWithinReach(optionFor(snapshot, current, insists, id), task.record.priority))
      actions.push(floor.take(task, current));
  }
  return actions;
}

function moveOnAlarm(floor: SocketFloor, { mover }: Policy): Action[] {
  const { snapshot } = floor;
  if (!mover?.watch || snapshot.moving || [...snapshot.deadlines].some(isQueued)) return [];
  const moves = alarmMoves(snapshot, mover);
  if (moves.length === 0 || snapshot.failedMoves.has(keyOf(moves))) return [];
  return [floor.move({ type: 'move', moves, cause: 'alarm' })];
}

/** What a node should do now. It changes nothing. Each rule sees the sockets that the rules before it have taken. */
export function decide(snapshot: Snapshot, policy: Policy): Decision {
  const floor = new SocketFloor(snapshot, policy);
  const actions = [
    ...startReserved(floor),
    ...serveQueue<TaskFacts, Action>(snapshot.waiting, floor, false),
    ...moveOnAlarm(floor, policy),
  ];
  const prefetch = policy.prefetch ? choosePrefetch(floor.snapshot) : undefined;
  if (prefetch) actions.push({ type: 'prefetch', ...prefetch });
  const deadlines = watchDeadlines(floor.snapshot, policy);
  for (const task of deadlines.late) actions.push({ type: 'warn-deadline', task });
  const wakeAt = Math.min(floor.wakeAt, deadlines.wakeAt);
  return wakeAt < NEVER ? { actions, wakeAt } : { actions };
}
