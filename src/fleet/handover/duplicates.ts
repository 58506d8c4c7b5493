// Only a forced hand-over can give a task two owners. The one with the older epoch stops, and keeps its state.
import { messageOf } from '../../errors.js';
import type { Host } from '../../node/tasks/host.js';
import { isWaiting, type Task } from '../../node/tasks/record.js';
import type { Link } from '../link.js';
import { isAlive, type PeerTable } from '../peers.js';

export class Duplicates {
  /** The run that was last found to be a duplicate, so that one that cannot be saved is not tried for ever. */
  private readonly handled = new WeakMap<Task, number>();

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly peers: PeerTable,
  ) {}

  check(id: string): void {
    const { link, peers } = this;
    const [task, hints] = [this.host.tasks.find(id), peers.tasks.get(id)];
    if (task?.record.state === 'paused') this.handled.delete(task);
    if (!task || !hints || !(isWaiting(task.record) || task.record.state === 'running')) return;
    const { epoch, run } = task.record;
    const [peer] =
      [...hints].find(
        ([node, hint]) =>
          peers.isOnline(node) && isAlive(hint) && (hint.epoch - epoch || (node > link.node ? 1 : -1)) > 0,
      ) ?? [];
    if (peer === undefined || this.handled.get(task) === run) return;
    this.handled.set(task, run);
    const message = `Node ${peer} has a newer copy of task ${id}, after a forced hand-over. Cancel one of the two, naming its node with --node.`;
    link.emit({ type: 'task-duplicated', task: id, peer, message });
    this.host.pauseDuplicate(id, message).catch((error: unknown) => link.log.error({ task: id }, messageOf(error)));
  }
}
