// Finds out what has become of parents that are on other nodes, so that no child waits for ever.
import { messageOf } from '../errors.js';
import type { Clock } from '../node/clock.js';
import type { Host } from '../node/tasks/host.js';
import { isEnd } from '../node/tasks/record.js';
import type { Link } from './link.js';
import type { PeerTable } from './peers.js';

const ROUND_MS = 10_000;
/** Children are paused once no node has known their parent for so many rounds. */
const MOST_ROUNDS_UNKNOWN = 6;

export class RemoteParents {
  private unknownFor = new Map<string, number>();
  /** It is set from when a round is planned until that has ended. */
  private cancelRound: (() => void) | undefined;
  private stopped = false;

  constructor(
    private readonly link: Link,
    private readonly clock: Clock,
    private readonly host: Host,
    private readonly peers: PeerTable,
    /** The states that the nodes that are online remember of a task. Undefined while this node is cut off. */
    private readonly askAll: (id: string) => Promise<string[] | undefined>,
  ) {}

  /** For any task of which there is news, or which has a new child. */
  check(id: string): void {
    if (this.stopped || !this.host.absentParents.has(id)) return;
    void this.tell(id, this.peers.stateOf(id));
    this.planRound();
  }

  stop(): void {
    this.stopped = true;
    this.cancelRound?.();
  }

  private planRound(): void {
    this.cancelRound ??= this.clock.after(ROUND_MS, () => void this.round());
  }

  /** A node publishes only the last tasks that have ended, but remembers more. */
  private async round(): Promise<void> {
    const unknownFor = new Map<string, number>();
    for (const id of [...this.host.absentParents]) {
      const heard = this.peers.stateOf(id);
      const states = heard === undefined ? await this.askAll(id) : [heard];
      if (states?.length === 0) unknownFor.set(id, (this.unknownFor.get(id) ?? 0) + 1);
      if (this.stopped) return;
      await this.tell(id, states?.find(isEnd), unknownFor.get(id));
    }
    this.unknownFor = unknownFor;
    this.cancelRound = undefined;
    if (!this.stopped && this.host.absentParents.size > 0) this.planRound();
  }

  /** If the disk refuses it, the next round tries again. */
  private async tell(parent: string, state: string | undefined, roundsUnknown = 0): Promise<void> {
    try {
      if (isEnd(state)) await this.host.tellChildren({ type: 'parent-ended', parent, state });
      else if (roundsUnknown >= MOST_ROUNDS_UNKNOWN) await this.host.tellChildren({ type: 'parent-unknown', parent });
    } catch (error) {
      this.link.log.error({ task: parent }, messageOf(error));
    }
  }
}
