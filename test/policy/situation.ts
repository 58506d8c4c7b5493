// Writes a Snapshot by hand. The board has four narrow sockets, and a wide one over the first two:
//
//   c  d
//   a  b   (wide)
//
// A load takes 10 ms, and so does a save.
import { Chip } from '../../src/placer/chip.js';
import { makeMover, ON_A_BOARD } from '../../src/placer/methods.js';
import { decide } from '../../src/policy/decide.js';
import { byTurn, isQueued } from '../../src/policy/snapshot.js';

export const NOW = 1_000_000;

const SITES = {
  a: { x: 0, y: 0, width: 2, height: 1 },
  b: { x: 2, y: 0, width: 2, height: 1 },
  c: { x: 0, y: 1, width: 2, height: 1 },
  d: { x: 2, y: 1, width: 2, height: 1 },
  wide: { x: 0, y: 0, width: 4, height: 1 },
};
const OVERLAPS = { a: ['wide'], b: ['wide'], c: [], d: [], wide: ['a', 'b'] };
const narrow = { images: { a: {}, b: {}, c: {}, d: {} }, reusable: false };
const MODULES = new Map(Object.entries({ narrow, other: narrow, broad: { images: { wide: {} }, reusable: false } }));

let arrivals = 0;

/** A queued task. Tasks arrive in the order in which they are made. */
export function task(id, { age = 0, dueIn, run, backOffs, warned, prefetchFailed, ...fields } = {}) {
  return {
    ...{ id, age, run, warned, prefetchFailed },
    record: { id, sequence: arrivals++, module: 'narrow', priority: 0, state: 'queued', ranMs: 0, ...fields },
    dueAt: dueIn === undefined ? undefined : NOW + dueIn,
    backOffs: backOffs && new Map(Object.entries(backOffs)),
  };
}

/** What a socket has while a task runs in it. */
export function running(id, { unsavable, forMs = 0, ...fields } = {}) {
  const save = unsavable ? { possible: false, reason: unsavable } : { possible: true, words: 1000 };
  const run = { phase: 'running', since: NOW - forMs, save, movableTo: Object.keys(narrow.images) };
  const it = task(id, { ...fields, state: 'running', run });
  return { task: it, loaded: { module: it.record.module, byHand: false } };
}

export const FREE = {};
export const BY_HAND = { loaded: { module: 'other', byHand: true } };

/** The board has only the `sockets` that are named. `tasks` are those that are in none. */
export function situation(sockets, tasks = [], { locked = [], ...changes } = {}) {
  const names = Object.keys(sockets);
  const facts = Object.entries(sockets).map(([name, given]) => ({
    ...{ name, open: true, locked: false, hasClockGate: true, ...given },
    overlaps: OVERLAPS[name].filter((other) => names.includes(other)),
    task: given.task && { ...given.task, record: { ...given.task.record, socket: name } },
  }));
  const all = [...facts.flatMap((socket) => socket.task ?? []), ...tasks];
  const queued = tasks.filter(isQueued).sort(byTurn);
  const find = (id) => all.find((it) => it.id === id);
  return {
    now: NOW,
    board: {
      modules: MODULES,
      chip: Chip.empty(4, 2),
      sites: new Map(names.map((socket) => [socket, { ...SITES[socket], socket }])),
      msPerWord: 0.01,
      wordsOf: () => 1000,
    },
    sockets: new Map(facts.map((socket) => [socket.name, socket])),
    waiting: queued.filter(({ record }) => !record.after),
    blocked: queued.filter(({ record }) => record.after),
    starts: new Map(),
    deadlines: all.filter(({ dueAt }) => dueAt !== undefined),
    absentParents: all.flatMap(({ record }) => record.after ?? []).filter((id) => !find(id)),
    moving: false,
    failedMoves: new Set(),
    find,
    offlineNodeOf: () => undefined,
    childrenOf: (id) => all.filter(({ record }) => record.after?.includes(id)),
    isLocked: ({ id }) => locked.includes(id),
    ...changes,
  };
}

export function policy({ mover = 'none', ...choices } = {}) {
  const defaults = { order: 'free-first', placer: 'bottom-left', prefetch: false };
  return { ...defaults, mover: makeMover(mover, '', ON_A_BOARD), ...choices };
}

function inWords(action) {
  if (action.type === 'warn-deadline') return `warn ${action.task.id}`;
  if (action.type === 'move') {
    const moves = action.moves.map(({ task, from, to }) => `${task.id} from ${from} to ${to}`).join(' and ');
    const newcomer = action.newcomer ? ` for ${action.newcomer.task.id} in ${action.newcomer.socket}` : '';
    return `on ${action.cause} move ${moves}${newcomer}`;
  }
  const victims = action.victims?.map(({ id }) => id).join(' and ');
  return `${action.type} ${action.task.id} in ${action.socket}${victims ? ` over ${victims}` : ''}`;
}

/** The actions of a decision, such as "start urgent in a over low". */
export const decided = (snapshot, choices) => decide(snapshot, policy(choices)).actions.map(inWords);

/** How soon a decision asks to be made again, if at all. */
export function wakesIn(snapshot, choices) {
  const { wakeAt } = decide(snapshot, policy(choices));
  return wakeAt === undefined ? undefined : wakeAt - snapshot.now;
}
