import { describe, expect, it } from 'vitest';
import { whyWaiting } from '../../src/policy/explain.js';
import { firstInLine, forecast } from '../../src/policy/forecast.js';
import { NEVER } from '../../src/policy/snapshot.js';
import { BY_HAND, decided, FREE, policy, running, situation, task, wakesIn } from './situation.js';

const DAY = 86_400_000;

describe('the forecast', () => {
  const times = (snapshot, choices) => {
    const prospects = forecast(snapshot, policy(choices), firstInLine(snapshot, -NEVER));
    return Object.fromEntries([...prospects].map(([id, { startMs, endMs }]) => [id, [startMs, endMs]]));
  };

  it('counts what is left of a run, and a load for each task', () => {
    const tasks = [task('x', { runMs: 100 }), task('y', { estimateMs: 200 })];
    const snapshot = situation({ a: running('r', { runMs: 1000, ranMs: 100, forMs: 400 }) }, tasks);
    expect(times(snapshot)).toEqual({ r: [0, 500], x: [510, 610], y: [620, 820] });
  });

  it('gives a task that has overrun its estimate a tenth more', () => {
    expect(times(situation({ a: running('r', { estimateMs: 1000, forMs: 5000 }) }))).toEqual({ r: [0, 100] });
  });

  it('has one load at the port at a time', () => {
    const tasks = [task('x', { runMs: 100 }), task('y', { runMs: 100 })];
    expect(times(situation({ a: FREE, b: FREE }, tasks))).toEqual({ x: [10, 110], y: [20, 120] });
  });

  it('counts the save of a task that will be preempted', () => {
    const snapshot = situation({ a: running('r') }, [task('urgent', { priority: 1, runMs: 100 })]);
    expect(times(snapshot).urgent).toEqual([20, 120]);
  });

  it("hides a child's load behind its parent only with prefetch", () => {
    const snapshot = situation({ a: running('p', { runMs: 500 }), b: FREE }, [task('c', { after: ['p'], runMs: 100 })]);
    expect(times(snapshot).c).toEqual([510, 610]);
    expect(times(snapshot, { prefetch: true }).c).toEqual([500, 600]);
  });

  it.each([
    ['a task with no run time', running('r'), undefined],
    ['a module that was loaded by hand', BY_HAND, undefined],
    ['a parent on another node', FREE, ['elsewhere']],
  ])('knows no start behind %s', (_, a, after) => {
    expect(times(situation({ a }, [task('t', { runMs: 100, after })])).t).toEqual([NEVER, NEVER]);
  });
});

describe('an accepted deadline', () => {
  /** Its parent ends in 500 ms. It then needs socket b for 100 ms, and has 100 ms to spare. */
  const parent = () => running('p', { runMs: 500, priority: 9 });
  const due = () => task('due', { after: ['p'], only: 'b', runMs: 100, dueIn: 710 });
  const withLater = (fields, sockets) => situation({ a: parent(), b: FREE, ...sockets }, [due(), task('t', fields)]);

  it.each([
    ['of equal priority', { runMs: 1000 }],
    ['with no run time', {}],
    ['of lower priority, however it has aged', { runMs: 1000, priority: -1, age: 5 }],
    ['with a deadline of its own', { runMs: 1000, dueIn: DAY }],
  ])('is protected from a later task %s', (_, fields) => {
    const snapshot = withLater(fields);
    expect(decided(snapshot)).toEqual([]);
    expect(whyWaiting(snapshot, snapshot.find('t'))).toContain('b is kept free for the deadline of task due.');
    expect(decided(withLater(fields, { c: FREE }))).toEqual(['start t in c']);
  });

  it('lets in a task that ends in time, even behind one that would not', () => {
    const tasks = [due(), task('long', { runMs: 600 }), task('short', { runMs: 580 })];
    expect(decided(situation({ a: parent(), b: FREE }, tasks))).toEqual(['start short in b']);
  });

  it('is not protected from a higher priority, and its owner is warned', () => {
    expect(decided(withLater({ runMs: 1000, priority: 1 }))).toEqual(['start t in b', 'warn due']);
  });

  it('holds even an earlier task to the socket that was planned for it, but does not pass it', () => {
    const tasks = (only) => [task('early', { runMs: 500, only }), task('due', { only: 'a', runMs: 100, dueIn: 200 })];
    const sockets = { a: FREE, b: FREE, d: running('r') };
    expect(decided(situation(sockets, tasks()))).toEqual(['start early in b', 'start due in a']);
    expect(decided(situation(sockets, tasks('a')))).toEqual(['start early in a', 'warn due']);
  });

  it('holds nobody back once it is lost anyway', () => {
    const lost = task('due', { after: ['p'], only: 'b', runMs: 100, dueIn: 300, warned: true });
    expect(decided(situation({ a: parent(), b: FREE }, [lost, task('t')]))).toEqual(['start t in b']);
  });

  it('is not delayed by a move for a later task', () => {
    const sockets = { a: running('x'), b: FREE, c: FREE, d: parent(), wide: FREE };
    const tasks = [task('due', { after: ['p'], only: 'c', runMs: 100, dueIn: 710 }), task('w', { module: 'broad' })];
    expect(decided(situation(sockets, tasks), { mover: 'make-room' })).toEqual([]);
  });

  it('lets tasks be moved for a later one while it is far off, unless one of them may never end', () => {
    const far = task('due', { after: ['p'], only: 'c', runMs: 100, dueIn: DAY });
    const moving = (x) => {
      const sockets = { a: running('x', x), b: FREE, c: FREE, d: parent(), wide: FREE };
      return decided(situation(sockets, [far, task('w', { module: 'broad', runMs: 100 })]), { mover: 'make-room' });
    };
    expect(moving({ runMs: 1000 })).toEqual(['on demand move x from a to c for w in wide']);
    expect(moving({})).toEqual([]);
  });

  it('has the socket that a later task was refused for its sake', () => {
    const far = task('far', { after: ['elsewhere'], runMs: 1, dueIn: DAY });
    const tasks = [far, task('due', { runMs: 500, dueIn: 600 }), task('aged', { runMs: 200, age: 1 })];
    expect(decided(situation({ a: FREE }, tasks))).toEqual(['start due in a']);
  });

  it('has its parent started, although that is less urgent than a task that was refused', () => {
    const graph = [task('p', { runMs: 500 }), task('due', { after: ['p'], priority: 2, runMs: 100, dueIn: 700 })];
    const later = Array.from({ length: 20 }, (_, n) => task(`t${n}`, { priority: 1, runMs: 300 - n }));
    expect(decided(situation({ a: FREE }, [...graph, ...later]))).toEqual(['start p in a']);
  });

  it('is not kept out of a socket for a later wide task that has aged', () => {
    const tasks = [task('due', { runMs: 500, dueIn: 600 }), task('w', { module: 'broad', runMs: 100, age: 1 })];
    const sockets = { a: FREE, b: running('r', { runMs: 300 }), wide: FREE };
    expect(decided(situation(sockets, tasks))).toEqual(['start due in a']);
  });
});

describe('the watch on deadlines', () => {
  const behind = (first, fields) => situation({ a: running('r', first) }, [task('due', { runMs: 100, ...fields })]);

  it('warns once, when the forecast ends too late', () => {
    expect(decided(behind({ runMs: 500 }, { dueIn: 620 }))).toEqual([]);
    expect(decided(behind({ runMs: 500 }, { dueIn: 600 }))).toEqual(['warn due']);
    expect(decided(behind({ runMs: 500 }, { dueIn: 600, warned: true }))).toEqual([]);
  });

  it('warns of a running task, and of a paused one whose time is up', () => {
    const paused = task('paused', { state: 'paused', runMs: 100, dueIn: 0 });
    const snapshot = situation({ a: running('r', { runMs: 500, dueIn: 400 }) }, [paused]);
    expect(decided(snapshot)).toEqual(['warn r', 'warn paused']);
  });

  it('looks again when an estimate runs out, and then when the slack has', () => {
    expect(wakesIn(behind({ estimateMs: 500 }, { dueIn: 1000 }))).toBe(500);
    expect(wakesIn(behind({ estimateMs: 500, forMs: 600 }, { dueIn: 1000 }))).toBeLessThanOrEqual(1000 - 160);
  });

  it.each([
    ['has a run time', { runMs: 60_000 }],
    ['has none', {}],
    ['has overrun its estimate', { estimateMs: 10, forMs: 20 }],
  ])('asks for no early wake for a far deadline, behind 190 tasks and one that %s', (_, first) => {
    const tasks = Array.from({ length: 190 }, (_, n) => task(`t${n}`, { runMs: 1000 }));
    const snapshot = situation({ a: running('r', first) }, [...tasks, task('due', { runMs: 100, dueIn: DAY })]);
    expect(decided(snapshot)).toEqual([]);
    expect(wakesIn(snapshot)).toBeGreaterThan(0.99 * DAY);
    expect(wakesIn(snapshot)).toBeLessThanOrEqual(DAY);
  });
});
