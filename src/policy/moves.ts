// Shows the board to the placer and the mover, and gives their answers in sockets and tasks.
import { afterMoves, type Mover, type Plan, type Request, type Situation, type Tenant } from '../placer/chip.js';
import { holeShapes } from '../placer/fragmentation.js';
import { areaOf } from '../placer/geometry.js';
import { makePlacer, ON_A_BOARD } from '../placer/methods.js';
import { deadlinesBefore, hasTimeFor } from './deadlines.js';
import { isIdle, socketsFor } from './placement.js';
import { isQueued, NEVER, remainingMs, type Snapshot, type SocketFacts, type TaskFacts } from './snapshot.js';

export interface Move {
  readonly task: TaskFacts;
  readonly from: string;
  readonly to: string;
}

interface Survey {
  readonly situation: Situation;
  readonly tasks: ReadonlyMap<Tenant, TaskFacts>;
}

/** Time is in milliseconds, but the cost of a move is in words: with no deadlines it only ranks plans. */
function requestOf({ board, now }: Snapshot, task: TaskFacts, sockets: readonly SocketFacts[], moveTime = 0): Request {
  const sites = sockets.flatMap(({ name }) => board.sites.get(name) ?? []);
  const { width = 1, height = 1 } = sites[0] ?? {};
  const links = board.modules.get(task.record.module)?.links;
  return { width, height, sites, links, moveTime, duration: remainingMs(task, now), deadline: NEVER };
}

/** The words at the port that saving a running task and loading it again would take. */
export function wordsToMove({ board }: Snapshot, { record, run }: TaskFacts): number {
  return run?.save.possible ? run.save.words + board.wordsOf(record.module, record.socket ?? '') : NEVER;
}

function survey(snapshot: Snapshot, mayMove: (task: TaskFacts) => boolean, behind: readonly TaskFacts[] = []): Survey {
  const { board, now } = snapshot;
  const chip = board.chip.clone();
  const tasks = new Map<Tenant, TaskFacts>();
  for (const [name, site] of board.sites) {
    const socket = snapshot.sockets.get(name);
    if (!socket?.open || !isIdle(socket) || socket.loaded?.byHand) chip.add({ site, end: NEVER });
    else if (socket.task) {
      const { task } = socket;
      const fits = (it: SocketFacts): boolean => it.name !== name && task.run?.movableTo.includes(it.name) === true;
      const others = mayMove(task) ? socketsFor(snapshot, task.record).filter(fits) : [];
      const request = others[0] && requestOf(snapshot, task, [socket, ...others], wordsToMove(snapshot, task));
      tasks.set(chip.add({ site, end: remainingMs(task, now), request }), task);
    }
  }
  const meanArea = [...tasks.keys()].reduce((sum, { site }) => sum + areaOf(site), 0) / Math.max(1, tasks.size);
  const waiting = behind.map((task) => requestOf(snapshot, task, socketsFor(snapshot, task.record)));
  return { situation: { chip, now: 0, waiting, sockets: [...board.sites.values()], meanArea, meanGap: 0 }, tasks };
}

function movesOf(plan: Plan | undefined, { tasks }: Survey): Move[] {
  return (plan?.moves ?? []).flatMap(({ tenant, to }) => {
    const [task, from] = [tasks.get(tenant), tenant.site.socket];
    return task && from && to.socket ? { task, from, to: to.socket } : [];
  });
}

/** A move stops a task for a time that its deadline did not count on. */
const hasNoDeadline = ({ dueAt }: TaskFacts): boolean => dueAt === undefined;

/** The placer's choice among `free` sockets. */
export function pickSocket(
  snapshot: Snapshot,
  placer: string,
  task: TaskFacts,
  free: readonly SocketFacts[],
  behind: readonly TaskFacts[],
): SocketFacts | undefined {
  if (free.length < 2) return free[0];
  const { situation } = survey(snapshot, () => true, behind);
  const site = makePlacer(placer, ON_A_BOARD).place(requestOf(snapshot, task, free), situation);
  return free.find(({ name }) => name === site?.socket) ?? free[0];
}

/**
 * The moves after which a task fits one of `sockets`, and that socket. A moved task could land where a deadline was
 * planned, so for a task that comes after one, tasks are moved only if there is time to spare.
 */
export function roomFor(
  snapshot: Snapshot,
  mover: Mover | undefined,
  task: TaskFacts,
  sockets: readonly SocketFacts[],
): { moves: Move[]; socket: string } | undefined {
  if (!mover?.makeRoom) return undefined;
  const request = requestOf(snapshot, task, sockets);
  const seen = survey(snapshot, hasNoDeadline);
  const plan = mover.makeRoom(request, seen.situation);
  const [site] = plan ? afterMoves(seen.situation.chip, plan.moves).positions(request) : [];
  if (site?.socket === undefined) return undefined;
  const moves = movesOf(plan, seen);
  const placed = [task, ...moves.map((move) => move.task)];
  return hasTimeFor(snapshot, deadlinesBefore(snapshot, task), placed) ? { moves, socket: site.socket } : undefined;
}

/** The moves that a mover wants unasked. */
export function alarmMoves(snapshot: Snapshot, mover: Mover | undefined): Move[] {
  if (!mover?.watch) return [];
  const seen = survey(snapshot, hasNoDeadline);
  const moves = movesOf(mover.watch(seen.situation), seen);
  const moved = moves.map(({ task }) => task);
  return moved.length > 0 && hasTimeFor(snapshot, [...snapshot.deadlines].filter(isQueued), moved) ? moves : [];
}

export function compactionMoves(snapshot: Snapshot, mover: Mover): Move[] {
  const seen = survey(snapshot, () => true);
  return movesOf(mover.compact(seen.situation), seen);
}

export function fragmentationOf(snapshot: Snapshot): number {
  return holeShapes(survey(snapshot, () => false).situation.chip.grid);
}

/** The same for the same moves of the same tasks. */
export const keyOfMoves = (moves: readonly Move[]): string =>
  moves.map(({ task, from, to }) => [task.id, from, to]).join();
