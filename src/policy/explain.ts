import { deadlinesBefore } from './deadlines.js';
import { backOffOf, involved, isIdle, socketsFor } from './placement.js';
import type { Snapshot, SocketFacts, TaskFacts } from './snapshot.js';

function whyNotIn(snapshot: Snapshot, task: TaskFacts, socket: SocketFacts): string {
  const backOff = backOffOf(snapshot, task, socket.name);
  if (backOff) return backOff.reason;
  const ofModule = socket.backOffs?.get(task.record.module);
  if (ofModule && ofModule.until > snapshot.now) return ofModule.reason;
  const taken = involved(snapshot, socket).find(({ loaded }) => loaded) ?? socket;
  const name = taken === socket ? socket.name : `${taken.name}, which overlaps ${socket.name},`;
  if (taken.task) {
    const { id, record, run } = taken.task;
    if (run?.phase === 'starting') return `Task ${id} is starting in ${taken.name}.`;
    if (record.priority < task.record.priority && run?.save.possible === false)
      return `Task ${id} in ${taken.name} cannot be preempted: ${run.save.reason}`;
    return `${name} runs a task of priority ${record.priority}.`;
  }
  if (!isIdle(taken)) return `${name} is going to another task.`;
  if (taken.loaded?.byHand) return `${name} holds ${taken.loaded.module}, which was loaded by hand.`;
  const [due] = taken.open ? deadlinesBefore(snapshot, task) : [];
  return due ? `${name} is kept free for the deadline of task ${due.id}.` : `${name} is not ready.`;
}

export function whyBlocked(snapshot: Snapshot, { record: { after = [] } }: TaskFacts): string {
  const parents = after.slice(0, 10).map((id) => {
    const node = snapshot.offlineNodeOf(id);
    return node === undefined ? id : `${id} (on node ${node}, which is offline)`;
  });
  return `It waits for ${parents.join(', ')}.`;
}

/** Why a task is still waiting for a socket. */
export function whyWaiting(snapshot: Snapshot, task: TaskFacts): string {
  const startsIn = snapshot.starts.get(task);
  if (startsIn !== undefined) return `It is about to start in ${startsIn}.`;
  const reasons = socketsFor(snapshot, task.record).map((socket) => whyNotIn(snapshot, task, socket));
  return reasons.join(' ') || `The board file no longer has a socket for ${task.record.module}.`;
}
