import { expect, it } from 'vitest';
import { next, RULES } from '../../src/node/tasks/lifecycle.js';

const base = { id: 't', module: 'm', priority: 0, sequence: 0, run: 1, ranMs: 0, epoch: 0 };
const handover = { peer: 'p', held: 'waiting' };
const error = { code: 'timeout', message: 'No.' };
const saved = { context: 'new', ranMs: 5 };

const RECORDS = {
  nothing: undefined,
  queued: { ...base, state: 'queued' },
  preempted: { ...base, state: 'preempted', context: 'old' },
  running: { ...base, state: 'running' },
  restored: { ...base, state: 'running', context: 'old' },
  paused: { ...base, state: 'paused' },
  lost: { ...base, state: 'lost', context: 'old' },
  migrating: { ...base, state: 'migrating', context: 'old', handover },
  arriving: { ...base, state: 'arriving', handover },
  completed: { ...base, state: 'completed' },
  cancelled: { ...base, state: 'cancelled' },
  failed: { ...base, state: 'failed' },
  migrated: { ...base, state: 'migrated' },
};

const each = (names, state) => Object.fromEntries(names.split(' ').map((name) => [name, state]));
const OWNED = 'queued preempted running restored paused lost';

/** Each event, with the state that it leads to from each record. From any other it is refused. */
const TABLE = [
  [{ type: 'submit', record: RECORDS.queued }, { nothing: 'queued' }],
  [{ type: 'start', socket: 's', sinceMs: 1 }, each('queued preempted', 'running')],
  [{ type: 'couple', sinceMs: 2 }, each('running restored', 'running')],
  [
    { type: 'start-failed', error },
    { running: 'queued', restored: 'preempted' },
  ],
  [
    { type: 'give-up', error },
    { running: 'failed', restored: 'paused' },
  ],
  [{ type: 'preempt', saved }, each('running restored', 'preempted')],
  [{ type: 'pause', saved }, each('queued preempted running restored paused', 'paused')],
  [{ type: 'resume' }, { ...each('queued paused', 'queued'), ...each('preempted lost', 'preempted') }],
  [
    { type: 'direct', socket: 's' },
    {
      queued: 'queued',
      preempted: 'preempted',
      paused: 'paused',
      lost: 'lost',
      ...each('running restored', 'running'),
    },
  ],
  [{ type: 'complete', ranMs: 9 }, each(OWNED, 'completed')],
  [{ type: 'cancel', ranMs: 9 }, each(OWNED, 'cancelled')],
  [
    { type: 'parent-ended', parent: 'p', state: 'completed' },
    { queued: 'queued', paused: 'paused' },
  ],
  [{ type: 'parent-ended', parent: 'p', state: 'cancelled' }, each('queued paused', 'failed')],
  [{ type: 'parent-ended', parent: 'p', state: 'failed' }, each('queued paused', 'failed')],
  [{ type: 'parent-unknown', parent: 'p' }, { queued: 'paused' }],
  [{ type: 'never-coupled' }, { running: 'queued', restored: 'preempted' }],
  [{ type: 'lose', error }, each('running restored', 'lost')],
  [{ type: 'send', peer: 'p', saved }, each(OWNED, 'migrating')],
  [{ type: 'commit', identity: 'i', ticket: 'k' }, { migrating: 'migrating' }],
  [{ type: 'receive', record: RECORDS.arriving }, each('nothing migrated completed cancelled failed', 'arriving')],
  [{ type: 'keep' }, { migrating: 'preempted', arriving: 'queued' }],
  [{ type: 'leave' }, each('migrating arriving', 'migrated')],
  [{ type: 'drop' }, each('migrating arriving', 'removed')],
];

const after = (record, ...events) => events.reduce((it, event) => next('t', it, event), record);

it.each(TABLE)('takes %j only where the table says', (event, expected) => {
  const outcomes = {};
  for (const [name, record] of Object.entries(RECORDS)) {
    try {
      outcomes[name] = after(Object.freeze(record), event)?.state ?? 'removed';
    } catch ({ code }) {
      expect([name, code]).toEqual([name, record ? 'wrong-state' : 'not-found']);
    }
  }
  expect(outcomes).toEqual(expected);
});

it('has no event that the table leaves out', () => {
  expect(new Set(TABLE.map(([{ type }]) => type))).toEqual(new Set(Object.keys(RULES)));
});

it.each(['preempt', 'pause', 'send'])('lets no running task %s without a context', (type) => {
  expect(() => after(RECORDS.restored, { type, peer: 'p' })).toThrow('unsaved');
});

it.each([
  ['queued', 'queued'],
  ['running', 'preempted'],
  ['paused', 'paused'],
  ['lost', 'lost'],
])('gives a %s task back as %s after a hand-over, at a later epoch', (name, state) => {
  const sent = after(RECORDS[name], { type: 'send', peer: 'p', saved: name === 'running' ? saved : undefined });
  expect(after(sent, { type: 'keep' })).toMatchObject({ state, epoch: 1, handover: undefined });
  expect(after(sent, { type: 'keep', forced: true }).epoch).toBe(2);
});

it('keeps a context until the task ends or leaves', () => {
  const start = { type: 'start', socket: 's', sinceMs: 1 };
  const lost = after(RECORDS.preempted, start, { type: 'start-failed', error }, start, { type: 'lose', error });
  expect(lost).toMatchObject({ context: 'old', run: 3 });
  expect(after(lost, { type: 'cancel', ranMs: 0 }).context).toBeUndefined();
  expect(after(lost, { type: 'send', peer: 'p' }, { type: 'leave' })).toMatchObject({
    context: undefined,
    wentTo: 'p',
  });
});

it('gives up, on a resume, only the parent that no node knows', () => {
  const child = { ...RECORDS.queued, after: ['x', 'y'] };
  const resume = { type: 'resume' };
  expect(after(child, { type: 'pause' }, resume).after).toEqual(['x', 'y']);
  expect(after(child, { type: 'parent-unknown', parent: 'x' }, resume)).toMatchObject({
    state: 'queued',
    after: ['y'],
  });
});
