// Who is working on which task and socket, so that a slow socket holds up no other.
import type { Clock } from '../clock.js';
import type { TaskSocket } from '../sockets/task-socket.js';
import type { Task } from './record.js';

export type Lockable = Task | TaskSocket;

const isTask = (thing: Lockable): thing is Task => 'record' in thing;

interface Lock {
  readonly sockets: readonly TaskSocket[];
  readonly released: Promise<void>;
}

export interface Reservation {
  readonly task: string;
  readonly insists: boolean;
  cancelExpiry(): void;
}

export class Locks {
  private readonly locks = new Map<Lockable, Lock>();
  private readonly reservations = new Map<TaskSocket, Reservation>();

  constructor(
    private readonly clock: Clock,
    /** A lock or a reservation has ended, or a reservation has been made. */
    private readonly changed: (unlocked: readonly Task[]) => void,
  ) {}

  has(thing: Lockable): boolean {
    return this.locks.has(thing);
  }

  /** Returns a function that unlocks them. It may be called again. */
  acquire(things: Iterable<Lockable>): () => void {
    const all = [...new Set(things)];
    const taken = all.find((thing) => this.locks.has(thing));
    if (taken) throw new Error(`${isTask(taken) ? `Task ${taken.id}` : `Socket ${taken.name}`} is locked already.`);
    let resolve = (): void => undefined;
    const released = new Promise<void>((it) => {
      resolve = it;
    });
    const lock = { released, sockets: all.flatMap((thing) => (isTask(thing) ? [] : thing)) };
    for (const thing of all) this.locks.set(thing, lock);
    for (const socket of lock.sockets) socket.keepForTasks(true);
    return () => {
      const unlocked = all.splice(0);
      for (const thing of unlocked) this.locks.delete(thing);
      resolve();
      if (unlocked.length > 0) this.changed(unlocked.filter(isTask));
    };
  }

  /** The lock is taken before this returns. */
  run<T>(things: Iterable<Lockable>, work: () => Promise<T>): Promise<T> {
    const unlock = this.acquire(things);
    return work().finally(unlock);
  }

  /** Waits until none of them is locked. Returns early, with the socket, if a lock's work comes to wait for Proceed. */
  async atRest(things: readonly Lockable[]): Promise<TaskSocket | undefined> {
    for (;;) {
      const locks = [...new Set(things.flatMap((thing) => this.locks.get(thing) ?? []))];
      if (locks.length === 0) return undefined;
      const outcomes = locks.flatMap((lock) => [
        lock.released.then(() => undefined),
        ...lock.sockets.map(async (socket) => {
          const ended = await socket.untilHandshake(lock.released);
          return !ended && this.locks.get(socket) === lock ? socket : undefined;
        }),
      ]);
      const stalled = await Promise.race(outcomes);
      if (stalled) return stalled;
    }
  }

  async idle(): Promise<void> {
    while (this.locks.size > 0) await Promise.all([...this.locks.values()].map(({ released }) => released));
  }

  reservationOf(socket: TaskSocket): Reservation | undefined {
    return this.reservations.get(socket);
  }

  /** Keeps a socket for a task that is being handed over, for up to `ms`, in place of any other that was kept for it. */
  reserve(socket: TaskSocket, task: string, insists: boolean, ms: number): void {
    this.forget(task);
    const cancelExpiry = this.clock.after(ms, () => this.endReservation(task));
    this.reservations.set(socket, { task, insists, cancelExpiry });
    this.changed([]);
  }

  endReservation(task: string): void {
    if (this.forget(task)) this.changed([]);
  }

  private forget(task: string): boolean {
    const [socket, reservation] = [...this.reservations].find(([, it]) => it.task === task) ?? [];
    reservation?.cancelExpiry();
    return socket !== undefined && this.reservations.delete(socket);
  }
}
