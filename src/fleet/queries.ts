// The questions that nodes ask each other on their own account. Only a node that lists one in its record is asked it.
import * as z from 'zod';
import { nameSchema } from '../names.js';
import type { Host } from '../node/tasks/host.js';
import { specOf, type Task, taskSpec } from '../node/tasks/record.js';
import type { Forwarder, Question } from './forwarder.js';
import { signatureList, token } from './messages.js';
import type { PeerTable } from './peers.js';
import type { Vacancy } from './vacancies.js';

export const QUERIES: readonly string[] = ['reserve', 'unreserve', 'recall'];

const PATIENCE_MS = 10_000;

const reservation = z.lazy(() => z.object({ ...taskSpec, task: token, prefer: nameSchema, signatures: signatureList }));

export class Queries {
  constructor(
    private readonly host: Host,
    private readonly peers: PeerTable,
    private readonly forwarder: Forwarder,
    private readonly requireOpen: () => void,
  ) {}

  /** Resolves to a function that gives the socket up again. A node that cannot be asked is simply made the offer. */
  async reserve({ id: task, record }: Task, { node, socket }: Vacancy, signatures: string[]): Promise<() => void> {
    await this.ask(node, 'reserve', { ...specOf(record), task, prefer: socket, signatures });
    return () => void this.ask(node, 'unreserve', { task }).catch(() => undefined);
  }

  /** The states in which the nodes that are online have a task, or remember it to have ended. */
  async recall(task: string): Promise<string[]> {
    const states: string[] = [];
    for (const [node] of [...this.peers.online()]) {
      const state = await this.ask(node, 'recall', { task }).catch(() => undefined);
      if (typeof state === 'string') states.push(state);
    }
    return states;
  }

  async answer({ operation, args }: Question): Promise<unknown> {
    const { host } = this;
    if (operation === 'unreserve') return host.endReservation(args.task);
    if (operation === 'recall') {
      const state = host.tasks.recall(args.task)?.record.state;
      return state === 'migrated' ? undefined : state;
    }
    this.requireOpen();
    const { task: id, signatures, ...wishes } = reservation.parse(args);
    const record = {
      ...wishes,
      id,
      sequence: Number.MAX_SAFE_INTEGER,
      state: 'queued',
      run: 0,
      ranMs: 0,
      epoch: 0,
    } as const;
    return (await host.reserve({ record, signatures, mayWait: false })).socket;
  }

  private async ask(node: string, operation: string, args: Question['args']): Promise<unknown> {
    if (!this.peers.nodes.get(node)?.sockets?.queries.includes(operation)) return undefined;
    return this.forwarder.ask(node, { operation, args, hops: 0 }, PATIENCE_MS);
  }
}
