import { afterEach, expect, it, vi } from 'vitest';
import { Source } from '../../src/fleet/handover/source.js';
import { Target } from '../../src/fleet/handover/target.js';
import { TaskStore } from '../../src/node/store/task-store.js';
import { Executor } from '../../src/node/tasks/executor.js';
import { TaskTable } from '../../src/node/tasks/table.js';
import { hasEnded } from './ledger.js';
import { runSchedule, runSchedules } from './schedule.js';

afterEach(() => vi.restoreAllMocks());

const SCHEDULES = process.env.CI ? 1000 : 200;

/** What must happen, by how often at least in 1,000 schedules. */
const EXPECTED = {
  300: [
    ...['submit', 'graph', 'repeated request', 'migrate', 'complete', 'resume', 'answer from another node'],
    ...['task-migrated', 'save', 'restore', 'done bit', 'prefetched', 'refused: deadline', 'refused: unreachable'],
    ...['kill', 'power cut', 'partition', 'broker restart', 'full disk', 'failed write', 'failed flush', 'failed load'],
    ...['message lost', 'message repeated', 'message delayed'],
  ],
  50: [
    ...['cancel', 'pause', 'drain', 'parent on another node', 'task-preempted', 'handover-in-doubt', 'task-lost'],
    ...['clean stop', 'adopted', 'failed capture', 'wrong date', 'deadline moved', 'deadline after a power cut'],
    'request repeated after a restart',
  ],
  5: [
    ...['task-moved', 'request repeated after a move', 'context of two chunks'],
    ...['parent off the list', 'paused for an unknown parent'],
  ],
};

it(`loses, doubles and strands no task in ${SCHEDULES} stormy schedules`, { timeout: 900_000 }, async () => {
  const { counts, failure } = await runSchedules(1, SCHEDULES);
  expect(failure, 'Trace it with: npm run schedules -- --trace SEED').toBeUndefined();
  for (const [least, kinds] of Object.entries(EXPECTED))
    for (const kind of kinds) expect(counts[kind] ?? 0, kind).toBeGreaterThanOrEqual((least * SCHEDULES) / 1000);
});

it('plays a seed the same way twice, and another seed otherwise', async () => {
  const traceOf = async (seed) => {
    const lines = [];
    await runSchedule(seed, { trace: (line) => lines.push(line) });
    return lines;
  };
  const first = await traceOf(7);
  expect(await traceOf(8)).not.toEqual(first);
  expect(await traceOf(7)).toEqual(first);
});

async function expectSymptom(symptom, options) {
  const seen = [];
  for (let seed = 1; seed <= 500 && !symptom.test(seen.at(-1)); seed++)
    seen.push((await runSchedule(seed, options)).faults.join());
  expect(seen.filter(Boolean)).toContainEqual(expect.stringMatching(symptom));
}

it.each([
  ['fdatasync', /is lost|come undone/],
  ['fsync', /\.ctx is damaged/],
  ['fsync-directory', /is lost|\.ctx is missing/],
])('fails if %s does nothing', (ignoredFlush, symptom) => expectSymptom(symptom, { ignoredFlush }));

const after = (type, method, extra) => () => {
  const real = type.prototype[method];
  vi.spyOn(type.prototype, method).mockImplementation(async function (...args) {
    await real.apply(this, args);
    await extra(this, ...args);
  });
};

const keep = ({ steps: { host } }, id) => host.endHandover(host.tasks.get(id), { type: 'keep' }).catch(() => {});

/** Commits the first record apart from the rest, if it `matches`. */
const inTwoPieces = (matches) => () => {
  const { commit } = TaskStore.prototype;
  vi.spyOn(TaskStore.prototype, 'commit').mockImplementation(async function (records, useReserve) {
    const rest = [...records];
    if (rest.length > 1 && matches(rest[0][1])) await commit.call(this, rest.splice(0, 1), useReserve);
    await commit.call(this, rest, useReserve);
  });
};

function withoutDeadlines() {
  const { commit } = TaskStore.prototype;
  vi.spyOn(TaskStore.prototype, 'commit').mockImplementation(function (records, useReserve) {
    const stripped = [...records].map(([id, record]) => [id, record && { ...record, deadline: undefined }]);
    return commit.call(this, stripped, useReserve);
  });
}

function neverWaking() {
  const { reschedule } = Executor.prototype;
  vi.spyOn(Executor.prototype, 'reschedule').mockImplementation(function () {
    reschedule.call(this);
    this.cancelWake?.();
  });
}

it.each([
  [
    'a source that lets go before the acknowledgement',
    after(Source, 'commit', (source, task) => task.record.handover && source.letGo(task)),
    /is lost/,
  ],
  [
    'a source that takes back what it has committed',
    after(Source, 'giveUp', (source, task) => keep(source, task.id)),
    /2 owners/,
  ],
  [
    'a target that does not wait for the commit',
    after(Target, 'store', (target, _, { task }) => keep(target, task)),
    /2 owners/,
  ],
  ['a graph that is committed in two pieces', inTwoPieces((record) => record?.state === 'queued'), /half a graph/],
  [
    "a parent's end that is committed apart from its children",
    inTwoPieces((record) => record && hasEnded(record)),
    /which has ended there/,
  ],
  [
    'a node that forgets which request made a task',
    () => vi.spyOn(TaskTable.prototype, 'submittedBy').mockReturnValue([]),
    /twice/,
  ],
  ['a deadline that is not stored', withoutDeadlines, /is due at/],
  ['a back-off that ends unnoticed', neverWaking, /waits beside/],
])('catches %s', (_, plant, symptom) => {
  plant();
  // Some of them show only if a daemon dies between two particular calls.
  return expectSymptom(symptom, { odds: { crashAtDiskCall: 100 } });
});
