import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decide } from '../../src/policy/decide.js';
import { whyWaiting } from '../../src/policy/explain.js';
import { keyOfMoves } from '../../src/policy/moves.js';
import { NEVER } from '../../src/policy/snapshot.js';
import { BY_HAND, decided, FREE, NOW, policy, running, situation, task, wakesIn } from './situation.js';

describe('turns', () => {
  it('go by priority, and then by arrival', () => {
    const tasks = [task('low'), task('first', { priority: 1 }), task('second', { priority: 1 })];
    const snapshot = situation({ a: FREE, b: FREE }, [...tasks, task('top', { priority: 2 })]);
    expect(decided(snapshot)).toEqual(['start top in a', 'start first in b']);
  });

  it('let a task pass one whose socket is taken', () => {
    const tasks = [task('pinned', { only: 'a', priority: 1 }), task('any')];
    expect(decided(situation({ a: running('r', { priority: 1 }), b: FREE }, tasks))).toEqual(['start any in b']);
  });

  it('skip a task that is paused, blocked, locked or starting', () => {
    const starting = task('starting');
    const tasks = [task('paused', { state: 'paused' }), task('child', { after: ['p'] }), task('locked'), starting];
    const under = { locked: ['locked'], starts: new Map([[starting, 'a']]) };
    const snapshot = situation({ a: { locked: true }, b: FREE }, [...tasks, task('last')], under);
    expect(decided(snapshot)).toEqual(['start last in b']);
  });

  it('use no socket that is shut down or locked', () => {
    expect(decided(situation({ a: { open: false }, b: { locked: true } }, [task('t')]))).toEqual([]);
  });
});

describe('the choice of a socket', () => {
  // The task has priority 5 and prefers a. A number is the priority of a task that runs there.
  it.each([
    [['free', 1], 'a', 'a'],
    [[4, 'free'], 'a over a', 'b'],
    [[4, 1], 'a over a', 'b over b'],
    [[5, 1, 'free'], 'c', 'c'],
    [[9, 4, 2], 'c over c', 'c over c'],
    [[5, 'locked'], undefined, undefined],
  ])('among %j is %s by preferred-first and %s by free-first', (occupants, ...choices) => {
    const sockets = occupants.map((priority, at) => {
      const name = 'abc'[at];
      return [name, { free: FREE, locked: { locked: true } }[priority] ?? running(name, { priority })];
    });
    const snapshot = situation(Object.fromEntries(sockets), [task('t', { priority: 5, prefer: 'a' })]);
    expect(['preferred-first', 'free-first'].map((order) => decided(snapshot, { order }))).toEqual(
      choices.map((choice) => (choice ? [`start t in ${choice}`] : [])),
    );
  });

  it('preempts nobody for a task that prefers nothing, whatever the policy', () => {
    const snapshot = situation({ a: running('r'), b: FREE }, [task('t', { priority: 1 })]);
    expect(decided(snapshot, { order: 'preferred-first' })).toEqual(['start t in b']);
  });

  it('is where a saved task last ran', () => {
    const saved = task('t', { state: 'preempted', context: 'file', socket: 'b', prefer: 'a' });
    expect(decided(situation({ a: FREE, b: FREE }, [saved]))).toEqual(['start t in b']);
  });

  it("is where the module is prefetched, and spares another module's prefetch", () => {
    const sockets = { a: { prefetched: 'other' }, b: FREE, c: { prefetched: 'narrow' } };
    const snapshot = situation(sockets, [task('x'), task('y'), task('z')]);
    expect(decided(snapshot)).toEqual(['start x in c', 'start y in b', 'start z in a']);
  });

  it('displaces a module that was loaded by hand only for a task that names its socket', () => {
    const tasks = [task('urgent', { priority: 9, prefer: 'a' }), task('pinned', { only: 'a' })];
    expect(decided(situation({ a: BY_HAND }, tasks))).toEqual(['start pinned in a']);
  });
});

describe('preemption', () => {
  it('takes only a strictly lower priority, the lowest first, and each victim once', () => {
    const sockets = { a: running('one', { priority: 1 }), b: running('zero'), c: running('two', { priority: 2 }) };
    const tasks = ['x', 'y', 'z'].map((id) => task(id, { priority: 2 }));
    expect(decided(situation(sockets, tasks))).toEqual(['start x in b over zero', 'start y in a over one']);
  });

  it('passes over a task that cannot be saved', () => {
    const sockets = { a: running('dsp', { unsavable: 'no.' }), b: running('one', { priority: 1 }) };
    expect(decided(situation(sockets, [task('t', { priority: 2 })]))).toEqual(['start t in b over one']);
  });
});

describe('overlapping sockets', () => {
  const broad = (priority) => task('w', { module: 'broad', priority });

  it('are never given out together', () => {
    const sockets = { a: FREE, b: FREE, wide: FREE };
    expect(decided(situation(sockets, [broad(0), task('n')]))).toEqual(['start w in wide']);
    expect(decided(situation(sockets, [task('n'), broad(0), task('m')]))).toEqual(['start n in a', 'start m in b']);
  });

  it('are cleared only if all that is in the way can be preempted', () => {
    const sockets = { a: running('x'), b: running('y', { priority: 1 }), wide: FREE };
    expect(decided(situation(sockets, [broad(1)]))).toEqual([]);
    expect(decided(situation(sockets, [broad(2)]))).toEqual(['start w in wide over x and y']);
    expect(decided(situation({ ...sockets, b: BY_HAND }, [broad(2)]))).toEqual([]);
  });

  it('lose a wide task to one narrow one, and the next waits until that is saved', () => {
    const sockets = { a: FREE, b: FREE, wide: running('w', { module: 'broad' }) };
    const tasks = [task('x', { priority: 1 }), task('y', { priority: 1 })];
    expect(decided(situation(sockets, tasks))).toEqual(['start x in a over w']);
  });
});

describe('a back-off', () => {
  const failed = (until, victim) => task('t', { priority: 1, backOffs: { a: { reason: 'CRC.', until, victim } } });

  it('keeps one task out of one socket, and asks to be woken at its end', () => {
    expect(decided(situation({ a: FREE, b: FREE }, [failed(NOW + 250)]))).toEqual(['start t in b']);
    expect(decided(situation({ a: FREE }, [failed(NOW + 250), task('next')]))).toEqual(['start next in a']);
    expect(wakesIn(situation({ a: FREE }, [failed(NOW + 250)]))).toBe(250);
    expect(decided(situation({ a: FREE }, [failed(NOW)]))).toEqual(['start t in a']);
  });

  it('asks for no wake if it has no end', () => {
    expect(decide(situation({ a: FREE }, [failed(NEVER)]), policy())).toEqual({ actions: [] });
  });

  it('ends when the task that could not be saved has left', () => {
    expect(decided(situation({ a: running('v') }, [failed(NEVER, 'v')]))).toEqual([]);
    expect(decided(situation({ a: FREE }, [failed(NEVER, 'v')]))).toEqual(['start t in a']);
  });
});

describe('a reservation', () => {
  const reservation = { task: 'guest', insists: false };

  it('keeps even an urgent task out of the socket, and of those that overlap it', () => {
    const tasks = [task('guest', { state: 'arriving' }), task('n', { priority: 9 }), task('w', { module: 'broad' })];
    expect(decided(situation({ a: { reservation }, wide: FREE }, tasks))).toEqual([]);
  });

  it('is taken up ahead of the queue, by preemption if need be', () => {
    const tasks = [task('urgent', { priority: 9 }), task('guest', { priority: 1 })];
    expect(decided(situation({ a: { reservation } }, tasks))).toEqual(['start guest in a']);
    expect(decided(situation({ a: { ...running('r'), reservation } }, tasks))).toEqual(['start guest in a over r']);
  });

  it('is not taken up again at once after a failed start', () => {
    const guest = task('guest', { backOffs: { a: { reason: 'The disk is full.', until: NOW + 250 } } });
    const snapshot = situation({ a: { reservation } }, [guest]);
    expect(decided(snapshot)).toEqual([]);
  });

  it('starts no task that still waits for a parent', () => {
    expect(decided(situation({ a: { reservation } }, [task('guest', { after: ['p'] })]))).toEqual([]);
  });
});

describe('aging', () => {
  it('lets a task go first, but not preempt', () => {
    const tasks = [task('fresh', { priority: 2 }), task('old', { age: 3 })];
    expect(decided(situation({ a: FREE }, tasks))).toEqual(['start old in a']);
    expect(decided(situation({ a: running('r') }, [tasks[1]]))).toEqual([]);
    expect(decided(situation({ a: running('r') }, tasks))).toEqual(['start fresh in a over r']);
  });

  it('shields a task while it runs', () => {
    const sockets = { a: running('old', { age: 3 }) };
    expect(decided(situation(sockets, [task('t', { priority: 3 })]))).toEqual([]);
    expect(decided(situation(sockets, [task('t', { priority: 4 })]))).toEqual(['start t in a over old']);
  });

  it('keeps the parts of a wide socket from all that would not end first', () => {
    const after = (age, runMs) => {
      const tasks = [task('w', { module: 'broad', age }), task('n', { runMs })];
      return decided(situation({ a: FREE, b: running('r', { runMs: 500 }), wide: FREE }, tasks));
    };
    expect([after(0, 900), after(1, 900), after(1, 400)]).toEqual([['start n in a'], [], ['start n in a']]);
  });
});

describe('moves', () => {
  const mover = 'make-room';
  const crowded = (fields, changes) => {
    const sockets = { a: running('x', fields), b: FREE, c: FREE, d: running('y'), wide: FREE };
    return situation(sockets, [task('w', { module: 'broad' })], changes);
  };

  it('make room on demand, and keep their sockets from later tasks', () => {
    const snapshot = crowded();
    snapshot.waiting.push(task('later'));
    expect(decided(snapshot, { mover })).toEqual(['on demand move x from a to c for w in wide']);
    expect(decided(crowded())).toEqual([]);
  });

  it.each([
    ['is pinned', { only: 'a' }],
    ['has a deadline', { runMs: 100, dueIn: 9000 }],
  ])('leave a task that %s', (_, fields) => {
    expect(decided(crowded(fields), { mover })).toEqual([]);
  });

  it('go one at a time, and are not repeated after a failure', () => {
    const [{ moves }] = decide(crowded(), policy({ mover })).actions;
    expect(decided(crowded({}, { moving: true }), { mover })).toEqual([]);
    expect(decided(crowded({}, { failedMoves: new Set([keyOfMoves(moves)]) }), { mover })).toEqual([]);
  });

  it('gather scattered space on an alarm, unless a deadline waits', () => {
    const sockets = { a: running('x', { only: 'a' }), b: FREE, c: FREE, d: running('y'), wide: FREE };
    expect(decided(situation(sockets), { mover: 'global' })).toEqual([
      expect.stringMatching(/^on alarm move y from d to [bc]$/),
    ]);
    expect(decided(situation(sockets), { mover })).toEqual([]);
    const due = task('due', { after: ['elsewhere'], runMs: 1, dueIn: 9000 });
    expect(decided(situation(sockets, [due]), { mover: 'global' })).toEqual([]);
  });
});

describe('prefetch', () => {
  const child = (fields) => task('child', { after: ['p'], ...fields });
  const prefetch = (sockets, tasks) => decided(situation({ a: running('p'), ...sockets }, tasks), { prefetch: true });

  it('loads one module at a time, for a task whose parents are all running, here or elsewhere', () => {
    const tasks = [task('grandchild', { after: ['p', 'child'] }), child({ prefer: 'c' }), task('s', { after: ['p'] })];
    expect(prefetch({ b: FREE, c: FREE }, tasks)).toEqual(['prefetch child in c']);
    expect(prefetch({ b: FREE }, [child({ after: ['elsewhere'] })])).toEqual(['prefetch child in b']);
    expect(decided(situation({ a: running('p'), b: FREE }, tasks))).toEqual([]);
  });

  it.each([
    ['it is there already', { b: { prefetched: 'narrow' }, c: FREE }, {}],
    ['the socket has no clock gate', { b: { hasClockGate: false } }, {}],
    ['the port is busy', { b: FREE, c: { locked: true } }, {}],
    ['it has failed before', { b: FREE }, { prefetchFailed: true }],
    ['the task is paused', { b: FREE }, { state: 'paused' }],
  ])('loads nothing if %s', (_, sockets, fields) => {
    expect(prefetch(sockets, [child(fields)])).toEqual([]);
  });

  it('gives way to a start', () => {
    expect(prefetch({ b: FREE, c: FREE }, [child(), task('t')])).toEqual(['start t in b']);
  });
});

it.each([
  [
    { a: running('r', { priority: 1 }), b: BY_HAND },
    {},
    'a runs a task of priority 1. b holds other, which was loaded by hand.',
  ],
  [
    { a: running('r', { unsavable: 'it has DSPs.' }) },
    { priority: 1 },
    'Task r in a cannot be preempted: it has DSPs.',
  ],
  [{ a: running('r'), wide: FREE }, { module: 'broad' }, 'a, which overlaps wide, runs a task of priority 0.'],
  [{ a: { reservation: { task: 'guest' } }, b: { open: false } }, {}, 'a is going to another task. b is not ready.'],
  [{ a: FREE }, { backOffs: { a: { reason: 'The CRC failed.', until: NEVER } } }, 'The CRC failed.'],
  [{ a: FREE }, { module: 'gone' }, 'The board file no longer has a socket for gone.'],
])('says why a task waits, case %#', (sockets, fields, reason) => {
  const waiting = task('t', fields);
  const snapshot = situation(sockets, [waiting]);
  expect([decided(snapshot), whyWaiting(snapshot, waiting)]).toEqual([[], reason]);
});

describe('any decision', () => {
  const maybe = (...values) => fc.constantFrom(undefined, undefined, ...values);
  const common = { priority: fc.nat(2), age: fc.constantFrom(0, 0, 2), runMs: maybe(50, 400), dueIn: maybe(300, 900) };
  const occupant = fc.record({ ...common, unsavable: maybe('no.') });
  const socket = fc.oneof(
    fc.constantFrom(FREE, FREE, FREE, BY_HAND, { locked: true }, { open: false }, { prefetched: 'narrow' }),
    occupant.map((fields) => ({ fields })),
  );
  const waiter = fc.record({
    ...common,
    module: fc.constantFrom('narrow', 'other', 'broad'),
    prefer: maybe('a', 'd'),
    after: maybe(undefined, ['a'], ['elsewhere']),
    backOffs: maybe(undefined, { b: { reason: 'CRC.', until: NOW + 5 } }),
  });
  const inputs = fc.record({
    sockets: fc.record({ a: socket, b: socket, c: socket, d: socket }),
    wide: fc.option(occupant, { freq: 2 }),
    reserved: maybe('a', 'c', 'wide'),
    tasks: fc.array(waiter, { minLength: 1, maxLength: 6 }),
    order: fc.constantFrom('free-first', 'preferred-first'),
    mover: fc.constantFrom('none', 'make-room', 'global'),
  });

  function snapshotOf({ sockets: narrow, wide, reserved, tasks }) {
    const sockets = { wide: FREE };
    for (const [name, it] of Object.entries(narrow)) sockets[name] = it.fields ? running(name, it.fields) : it;
    if (wide) Object.assign(sockets, { a: FREE, b: FREE, wide: running('wide', { ...wide, module: 'broad' }) });
    if (reserved) sockets[reserved] = { ...sockets[reserved], reservation: { task: 't0', insists: false } };
    return situation(
      sockets,
      tasks.map((fields, at) => task(`t${at}`, fields)),
    );
  }

  /** What an action fills, and all that it needs to itself: its tasks, its sockets, and what it must empty for them. */
  function needsOf({ sockets }, action) {
    const places = action.moves?.map(({ task, to }) => ({ task, socket: to })) ?? [action];
    if (action.newcomer) places.push(action.newcomer);
    const fills = places.map(({ socket }) => socket);
    const emptied = fills.flatMap((name) => sockets.get(name).overlaps.filter((other) => sockets.get(other).loaded));
    const touched = [...fills, ...emptied, ...(action.moves ?? []).map(({ from }) => from)];
    const tasks = [...places.map(({ task }) => task), ...touched.flatMap((name) => sockets.get(name).task ?? [])];
    return { fills, touched, needs: [...new Set([...touched, ...tasks.map(({ id }) => `task ${id}`)])] };
  }

  const asText = (value) => JSON.stringify(value, (_, it) => (it instanceof Map || it instanceof Set ? [...it] : it));

  it('changes nothing, and gives no two actions the same socket or task', () => {
    const seen = new Set();
    const property = fc.property(inputs, (input) => {
      const snapshot = snapshotOf(input);
      const choices = policy({ order: input.order, mover: input.mover, prefetch: true });
      const before = asText(snapshot);
      const { actions, wakeAt = NEVER } = decide(snapshot, choices);
      expect(asText(snapshot)).toBe(before);
      expect(wakeAt).toBeGreaterThan(NOW);
      for (const { type, cause, victims } of actions) seen.add(cause ?? (victims?.length ? 'preempt' : type));
      const uses = actions.filter(({ type }) => type !== 'warn-deadline').map((it) => needsOf(snapshot, it));
      const needs = uses.flatMap((use) => use.needs);
      const fills = uses.flatMap((use) => use.fills);
      expect(needs).toEqual([...new Set(needs)]);
      expect(fills.includes('wide') && (fills.includes('a') || fills.includes('b'))).toBe(false);
      expect(uses.flatMap((use) => use.touched).filter((name) => snapshot.sockets.get(name).locked)).toEqual([]);
    });
    // Chance seldom raises an alarm.
    const scattered = { a: { fields: { only: 'a' } }, b: FREE, c: FREE, d: { fields: {} } };
    const alarming = { sockets: scattered, tasks: [{ after: ['a'] }], order: 'free-first', mover: 'global' };
    fc.assert(property, { numRuns: 500, examples: [[alarming]] });
    expect(seen).toEqual(new Set(['start', 'preempt', 'demand', 'alarm', 'prefetch', 'warn-deadline']));
  });
});
