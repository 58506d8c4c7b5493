// What it costs a fleet of full nodes to fill a socket that comes free.
import { EventEmitter, once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { topics } from '../../src/api/topics.js';
import { decodeMessage } from '../../src/fleet/messages.js';
import { report } from './measure.js';
import type { Rig } from './rig.js';
import { counterBoard, repeat, subscribe, type TaskNode, taskNode } from './task-node.js';

const MOVES = 10;
/** Longer than a node passes over a socket that it was refused, so that all of them want each one. */
const BETWEEN_MS = 1500;

/** Every socket is busy. All nodes but one have a queue, and on that one a task ends now and then. */
async function fillVacancies(rig: Rig, board: string, size: number): Promise<void> {
  const broker = await rig.broker();
  const host = await taskNode(rig, board, broker, 'host');
  const running = await host.submit(repeat(2));
  const others: TaskNode[] = [];
  for (let at = 1; at < size; at++) {
    const node = await taskNode(rig, board, broker, `n${at}`);
    await node.submit(repeat(2));
    others.push(node);
  }
  for (const node of others) await node.submit(repeat(MOVES));
  await setTimeout(BETWEEN_MS);

  const [begun, moved, handovers] = [new Set<string>(), new Set<string>(), new EventEmitter()];
  let messages = 0;
  await subscribe(rig, broker, topics.peer('+', '+'), (_, payload) => {
    const message = decodeMessage(payload)?.message;
    messages++;
    if (message?.type === 'offer') begun.add(`${message.task} ${message.epoch}`);
    if (message?.type !== 'taken' || moved.has(message.task)) return;
    moved.add(message.task);
    running.push(message.task);
    handovers.emit('taken');
  });
  while (moved.size < MOVES) {
    await Promise.all([once(handovers, 'taken'), host.client.request('complete', { task: running.shift() })]);
    await setTimeout(BETWEEN_MS);
  }
  const each = begun.size / moved.size;
  report(
    `for each task moved among ${size} full nodes`,
    `${each.toFixed(2)} hand-overs begun, ${(messages / moved.size).toFixed(1)} peer messages`,
    { text: '1.5 begun', met: each <= 1.5 },
  );
}

export async function offload(rig: Rig): Promise<void> {
  const board = await counterBoard(rig);
  for (const size of [3, 30]) await fillVacancies(rig, board, size);
}
