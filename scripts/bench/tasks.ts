// What many tasks cost one node.
import { EventEmitter, once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Client } from '../../src/api/client.js';
import { topics } from '../../src/api/topics.js';
import { type Cost, costOf, memoryMiB, percentile, report, timed } from './measure.js';
import type { Rig } from './rig.js';
import { counterBoard, repeat, subscribe, type TaskNode, taskNode } from './task-node.js';

const [FEW, MANY] = [100, 9500];
/** The retained topics have settled when none has changed for this long. */
const QUIET_MS = 2000;
const [WARM_ROUNDS, ROUNDS] = [3, 10];
const [WAITING, DAY_MS] = [190, 86_400_000];
const [WINDOWS, WINDOW_MS] = [7, 3000];

/** `state` is undefined when a task's topic is removed. */
function watchTasks(rig: Rig, broker: URL, hear: (id: string, state: string | undefined) => void): Promise<void> {
  const prefix = topics.record('a', 'task/');
  return subscribe(rig, broker, `${prefix}+`, (topic, payload) =>
    hear(topic.slice(prefix.length), payload.length > 0 ? JSON.parse(payload.toString()).state : undefined),
  );
}

/** Resolves to a function that stops the polling, and gives each wait. */
async function pollStatus(rig: Rig, broker: URL, pid: number): Promise<() => Promise<Cost[]>> {
  const program = fileURLToPath(new URL('poll-status.mjs', import.meta.url));
  const poller = await rig.start(process.execPath, [program, broker.href, `${pid}`], 'ready');
  return async () => {
    let output = '';
    poller.stderr?.on('data', (data) => {
      output += data;
    });
    poller.kill();
    await once(poller, 'close');
    return JSON.parse(output);
  };
}

async function hasQueue(client: Client): Promise<boolean> {
  const { tasks } = await client.request<{ tasks: Record<string, { state: string }> }>('status');
  return Object.values(tasks).some(({ state }) => state === 'queued');
}

export async function cancel(rig: Rig): Promise<void> {
  const broker = await rig.broker();
  const { pid, client, submit } = await taskNode(rig, await counterBoard(rig), broker);
  const failed = new Set<string>();
  let heardAt = 0;
  await watchTasks(rig, broker, (id, state) => {
    heardAt = performance.now();
    if (state === 'failed') failed.add(id);
  });
  const settled = async (): Promise<void> => {
    do await setTimeout(QUIET_MS / 4);
    while (performance.now() < heardAt + QUIET_MS);
  };
  const [parent] = await submit([{}]);
  const children = await submit(repeat(MANY, { after: [parent] }));
  await settled();
  const before = memoryMiB(pid);

  const stopPolling = await pollStatus(rig, broker, pid);
  const began = performance.now();
  const answerMs = await timed(() => client.request('cancel', { task: parent }));
  // A node that is silent may only be busy.
  do await settled();
  while (await hasQueue(client));
  await settled();
  const waits = await stopPolling();
  const most = (time: keyof Cost): number => waits.reduce((ms, wait) => Math.max(ms, wait[time]), 0);
  const figure = `${most('wall').toFixed(0)} ms at most, and ${most('cpu').toFixed(0)} ms of the daemon's CPU`;
  report('status while a parent of 9,500 is cancelled', figure, {
    text: '250 ms',
    met: most('wall') <= 250,
  });
  report('the cancel', `answered in ${answerMs.toFixed(0)} ms; topics settled in ${(heardAt - began).toFixed(0)} ms`);
  report('peak memory', `${memoryMiB(pid, 'VmHWM').toFixed(0)} MiB; ${before.toFixed(0)} MiB before the polling`);
  const seen = children.filter((id) => failed.has(id)).length;
  report('children that a subscriber saw fail', `${seen}`, { text: 'all', met: seen === MANY });
}

/**
 * One chain of `length` tasks of 1 ms, in which every hundredth runs until it is completed. Resolves to a function that
 * runs the next hundred, and first adds as many to the end.
 */
async function chainOf(rig: Rig, board: string, length: number): Promise<() => Promise<Cost>> {
  const broker = await rig.broker();
  const { pid, client, submit } = await taskNode(rig, board, broker);
  const started = new EventEmitter();
  await watchTasks(rig, broker, (id, state) => state === 'running' && started.emit(id));
  const gates = await submit([{}]);
  const extend = async (): Promise<void> => {
    const links = repeat(FEW).map((_, at) => ({
      after: [at === 0 ? gates.at(-1) : `${at - 1}`],
      runMs: at < FEW - 1 ? 1 : undefined,
    }));
    gates.push(...(await submit(links)).slice(-1));
  };
  while (gates.length * FEW < length) await extend();
  return async () => {
    await extend();
    // The new tasks' topics are not part of the cost.
    await setTimeout(200);
    const task = gates.shift();
    return costOf(pid, () => Promise.all([once(started, gates[0]!), client.request('complete', { task })]));
  };
}

export async function chain(rig: Rig): Promise<void> {
  const board = await counterBoard(rig);
  const few = { run: await chainOf(rig, board, FEW), cpu: 0, wall: 0 };
  const many = { run: await chainOf(rig, board, MANY), cpu: 0, wall: 0 };
  for (let round = -WARM_ROUNDS; round < ROUNDS; round++) {
    for (const side of [few, many]) {
      const { cpu, wall } = await side.run();
      if (round < 0) continue;
      side.cpu += cpu / (ROUNDS * FEW);
      side.wall += wall / (ROUNDS * FEW);
    }
  }
  for (const time of ['cpu', 'wall'] as const) {
    const ratio = many[time] / few[time];
    report(
      `a chained task, ${time === 'cpu' ? 'CPU' : 'wall'} time`,
      `among 9,500 ${many[time].toFixed(2)} ms; among 100 ${few[time].toFixed(2)} ms (${ratio.toFixed(2)}x)`,
      { text: '1.5x', met: ratio <= 1.5 },
    );
  }
}

/** Two tasks run and the rest wait. The one at `dueAt`, if any, has a deadline. */
async function fullNode(rig: Rig, board: string, dueAt?: number): Promise<TaskNode> {
  const node = await taskNode(rig, board, await rig.broker());
  for (let at = 0; at < 2 + WAITING; at++)
    await node.client.request('submit', {
      module: 'counter',
      runMs: 600_000,
      deadlineMs: at === dueAt ? DAY_MS : undefined,
    });
  return node;
}

/** The median of several windows, because V8 collects its heap once or twice after work has ended. */
async function idlePercent({ pid }: TaskNode): Promise<number> {
  const percents: number[] = [];
  while (percents.length < WINDOWS) {
    const { cpu, wall } = await costOf(pid, () => setTimeout(WINDOW_MS));
    percents.push((100 * cpu) / wall);
  }
  return percentile(percents, 0.5);
}

export async function deadline(rig: Rig): Promise<void> {
  const board = await counterBoard(rig);
  const nodes = [await fullNode(rig, board), await fullNode(rig, board, 0), await fullNode(rig, board, 1 + WAITING)];
  const [none = 0, running = 0, waiting = 0] = await Promise.all(nodes.map(idlePercent));
  for (const [which, percent] of Object.entries({ running, 'last waiting': waiting }))
    report(`idle CPU, deadline on the ${which} task`, `${percent.toFixed(2)}%; with no deadline ${none.toFixed(2)}%`, {
      text: 'within 0.5% of a core',
      met: percent <= none + 0.5,
    });
}
