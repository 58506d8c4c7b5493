// A node's sockets, as the start and move rules see them during one decision.
import { best } from '../placer/geometry.js';
import type { Action, Rearrangement, Start } from './actions.js';
import { deadlinesBefore, deadlinesFor, endangersDeadline, hasTimeFor, tasksBefore } from './deadlines.js';
import { keyOfMoves, pickSocket, roomFor } from './moves.js';
import {
  afterStart,
  backOffOf,
  cheapest,
  involved,
  isWithinReach,
  type Option,
  optionFor,
  preferenceOf,
  socketsFor,
  withOverlaps,
} from './placement.js';
import type { Allocator } from './queue.js';
import {
  type BackOff,
  NEVER,
  type Policy,
  rankOf,
  remainingMs,
  type Snapshot,
  type SocketFacts,
  type TaskFacts,
} from './snapshot.js';

/** Each refusal for a deadline costs two forecasts. After this many at one socket, the later tasks wait untried. */
const MOST_REFUSALS = 8;

export class SocketAllocator implements Allocator<TaskFacts, Action> {
  /** The end of the earliest back-off that has kept a task out of a socket. */
  wakeAt = NEVER;
  /** A task needs a higher priority than this to have any socket. */
  private lowestBar: number;
  /** The sockets that are kept for a task that has aged, each with the time until it could have them. */
  private readonly keptForAged = new Map<string, number>();
  /** For each socket, the last run that was refused there for a deadline's sake, and the tasks that it was kept for. */
  private readonly refusals = new Map<string, { count: number; runMs: number; keptFor: TaskFacts[] }>();
  /** The tasks that were kept out of a socket for reasons of their own, which say nothing of other tasks. */
  private readonly hindered = new Set<TaskFacts>();
  private considered: { task: TaskFacts; options: Option[] } | undefined;

  constructor(
    /** As the actions so far would leave it. */
    public snapshot: Snapshot,
    private readonly policy: Policy,
  ) {
    this.lowestBar = this.findLowestBar();
  }

  isClosedFrom(task: TaskFacts): boolean {
    return rankOf(task) <= this.lowestBar;
  }

  mustWait(task: TaskFacts): boolean {
    return task.record.priority <= this.lowestBar || this.snapshot.isLocked(task) || this.snapshot.starts.has(task);
  }

  rulesOut(earlier: TaskFacts, { record }: TaskFacts): boolean {
    const { module, only, priority } = earlier.record;
    return (
      record.module === module && record.only === only && record.priority <= priority && !this.hindered.has(earlier)
    );
  }

  /** `preferred-first` is the order of Morales Villanueva's thesis: that socket even by preemption, then another. */
  start(task: TaskFacts, behind: readonly TaskFacts[]): Start | undefined {
    const { module, priority, context } = task.record;
    const options = this.optionsOf(task);
    const preferred = options.find(({ socket }) => socket.name === preferenceOf(task.record));
    if (preferred && (this.policy.order === 'preferred-first' ? isWithinReach(preferred, priority) : preferred.free))
      return this.take(task, preferred.socket);
    // A socket that has the module prefetched saves a load, and one that has another prefetched is taken last.
    const cost = ({ prefetched }: SocketFacts): number => {
      if (prefetched === undefined) return 1;
      return prefetched === module && context === undefined ? 0 : 2;
    };
    const free = options.flatMap((option) => (option.free ? option.socket : []));
    const least = Math.min(...free.map(cost));
    const candidates = free.filter((socket) => cost(socket) === least);
    const socket = pickSocket(this.snapshot, this.policy.placer, task, candidates, behind);
    return socket && this.take(task, socket);
  }

  makeRoom(task: TaskFacts): Rearrangement | undefined {
    const { snapshot, policy } = this;
    if (!policy.mover?.makeRoom || snapshot.moving) return undefined;
    const sockets = this.optionsOf(task).map(({ socket }) => socket);
    const room = roomFor(snapshot, policy.mover, task, sockets);
    if (!room || snapshot.failedMoves.has(keyOfMoves(room.moves))) return undefined;
    return this.move({ type: 'move', moves: room.moves, cause: 'demand', newcomer: { task, socket: room.socket } });
  }

  lastResort(task: TaskFacts): Start | undefined {
    const options = this.optionsOf(task);
    const option = cheapest(options, task.record.priority);
    if (!option && task.age > 0 && hasTimeFor(this.snapshot, deadlinesBefore(this.snapshot, task), [task]))
      this.keepForAged(options.map(({ socket }) => socket));
    return option && this.take(task, option.socket);
  }

  take(task: TaskFacts, socket: SocketFacts): Start {
    const victims = involved(this.snapshot, socket).flatMap((it) => it.task ?? []);
    this.snapshot = afterStart(this.snapshot, task, socket);
    this.lowestBar = this.findLowestBar();
    return { type: 'start', task, socket: socket.name, victims };
  }

  move(action: Rearrangement): Rearrangement {
    const places = action.moves.flatMap(({ task, from, to }) => [from, to].map((socket) => ({ task, socket })));
    for (const { task, socket: name } of [...places, ...(action.newcomer ? [action.newcomer] : [])]) {
      const socket = this.snapshot.sockets.get(name);
      if (socket) this.take(task, socket);
    }
    this.snapshot = { ...this.snapshot, moving: true };
    return action;
  }

  private findLowestBar(): number {
    const options = [...this.snapshot.sockets.values()].map((socket) => optionFor(this.snapshot, socket, true));
    return Math.min(...options.map(({ free, occupant = NEVER }) => (free ? Number.NEGATIVE_INFINITY : occupant)));
  }

  /** The sockets that no rule keeps a task out of. The rules note what they refuse, so they are asked once for each task. */
  private optionsOf(task: TaskFacts): Option[] {
    if (this.considered?.task === task) return this.considered.options;
    const insists = task.record.only !== undefined;
    const all = socketsFor(this.snapshot, task.record)
      .filter(({ backOffs }) => this.hasEnded(backOffs?.get(task.record.module)))
      .map((socket) => optionFor(this.snapshot, socket, insists));
    const options = all.filter((option) => this.allows(task, option));
    if (options.length < all.length) this.hindered.add(task);
    this.considered = { task, options };
    return options;
  }

  private hasEnded(backOff: BackOff | undefined): boolean {
    if (!backOff || backOff.until <= this.snapshot.now) return true;
    this.wakeAt = Math.min(this.wakeAt, backOff.until);
    return false;
  }

  /** The rules that keep a waiting task out of a socket for the time being. A lasting one belongs in `socketsFor`. */
  private allows(task: TaskFacts, option: Option): boolean {
    const { snapshot } = this;
    const { name } = option.socket;
    if (!this.hasEnded(backOffOf(snapshot, task, name))) return false;
    const kept = this.keptForAged.get(name);
    if (kept !== undefined && remainingMs(task, snapshot.now) >= kept) return false;
    return !isWithinReach(option, task.record.priority) || this.keepsDeadlines(task, option.socket);
  }

  private keepsDeadlines(task: TaskFacts, socket: SocketFacts): boolean {
    const { snapshot } = this;
    const due = deadlinesFor(snapshot, task);
    if (due.length === 0) return true;
    const runMs = remainingMs(task, snapshot.now);
    const last = this.refusals.get(socket.name);
    if (last && (runMs >= last.runMs || last.count >= MOST_REFUSALS) && !last.keptFor.includes(task)) return false;
    if (!endangersDeadline(snapshot, this.policy, task, socket)) return true;
    this.refusals.set(socket.name, { count: (last?.count ?? 0) + 1, runMs, keptFor: tasksBefore(snapshot, due) });
    return false;
  }

  /** Narrow tasks would take a wide socket's parts in turn for ever, so those are kept from all that would not end first. */
  private keepForAged(sockets: readonly SocketFacts[]): void {
    const { snapshot } = this;
    const clearsIn = (socket: SocketFacts): number =>
      Math.max(...involved(snapshot, socket).map(({ task }) => (task ? remainingMs(task, snapshot.now) : 0)));
    const wide = sockets.filter(
      (socket) => socket.overlaps.length > 0 && !involved(snapshot, socket).some(({ loaded }) => loaded?.byHand),
    );
    const socket = best(wide, (it) => -clearsIn(it));
    if (socket) for (const { name } of withOverlaps(snapshot, socket)) this.keptForAged.set(name, clearsIn(socket));
  }
}
