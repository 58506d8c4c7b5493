// What a node has heard of the others. All of it is a hint: the owner of a socket or a task decides.

import { MiB } from '../limits.js';
import { parseStored } from '../node/store/state-store.js';
import { isEnd } from '../node/tasks/record.js';
import { chooseBoard, type Prospect } from '../scheduler/board-choice.js';
import {
  type ModulesRecord,
  modulesRecord,
  PATHS,
  type SocketsRecord,
  socketsRecord,
  supersedes,
  type TaskHint,
  taskHint,
} from './records.js';
import { Vacancies, type Vacancy } from './vacancies.js';

const MAX_NODES = 1000;
const MAX_TASKS = 100_000;
const MAX_RECORD_BYTES = MiB;

export interface Peer {
  online: boolean;
  sockets?: SocketsRecord;
  modules?: ModulesRecord;
  prospect?: Prospect;
  /** These take its vacancies out of the index. */
  withdraw: (() => void)[];
}

/** Two modules are one design only if both their names and their signatures agree. */
const designOf = (module: string, signature: string): string => `${module} ${signature}`;

const IN_TRANSIT = ['migrating', 'arriving', 'in-doubt'];

export const isAlive = ({ state }: TaskHint): boolean => !isEnd(state) && !IN_TRANSIT.includes(state);

export class PeerTable {
  readonly nodes = new Map<string, Peer>();
  /** By task, and then by the node that spoke of it. */
  readonly tasks = new Map<string, Map<string, TaskHint>>();
  vacancies = new Vacancies();

  /** The broker gives its records again on each connection. */
  clear(): void {
    this.nodes.clear();
    this.tasks.clear();
    this.vacancies = new Vacancies();
  }

  isOnline(node: string): boolean {
    return this.nodes.get(node)?.online ?? false;
  }

  *online(): Generator<[string, Peer]> {
    for (const entry of this.nodes) if (entry[1].online) yield entry;
  }

  /** Takes `online` or a record of sockets or modules. One that is old or malformed changes nothing. */
  hear(node: string, path: string, payload: Buffer): void {
    if (payload.length > MAX_RECORD_BYTES) return;
    const peer = this.nodes.get(node) ?? { online: false, withdraw: [] };
    const newer = <T extends SocketsRecord | ModulesRecord>(known?: T, heard?: T): T | undefined =>
      payload.length === 0 ? undefined : heard && supersedes(heard.version, known?.version) ? heard : known;
    if (path === PATHS.online) peer.online = payload.toString() === 'true';
    if (path === PATHS.sockets) peer.sockets = newer(peer.sockets, parseStored(payload, socketsRecord));
    if (path === PATHS.modules) peer.modules = newer(peer.modules, parseStored(payload, modulesRecord));
    if (!this.nodes.has(node) && this.nodes.size >= MAX_NODES && !this.forgetOne()) return;
    if (peer.online || peer.sockets || peer.modules) this.nodes.set(node, peer);
    else this.nodes.delete(node);
    this.index(node, peer);
  }

  hearOfTask(node: string, task: string, payload: Buffer): void {
    const hints = this.tasks.get(task) ?? new Map<string, TaskHint>();
    if (payload.length === 0 && hints.delete(node) && hints.size === 0) this.tasks.delete(task);
    const hint = payload.length > MAX_RECORD_BYTES ? undefined : parseStored(payload, taskHint);
    if (!hint || !supersedes(hint.version, hints.get(node)?.version) || hints.size >= MAX_NODES) return;
    this.tasks.set(task, hints.set(node, hint));
    const [oldest = task] = this.tasks.size > MAX_TASKS ? this.tasks.keys() : [];
    if (oldest !== task) this.tasks.delete(oldest);
  }

  /** The latest claim to a task of a node that is online. A live copy goes before one that has ended or is in transit. */
  locate(task: string): { node: string; epoch: number; state: string; alive: boolean } | undefined {
    const rank = ([node, hint]: [string, TaskHint]): number =>
      isEnd(hint.state) ? -1 : 2 * hint.epoch + Number(isAlive(hint)) - (this.isOnline(node) ? 0 : 2 ** 32);
    const [latest] = [...(this.tasks.get(task) ?? [])].sort((a, b) => rank(b) - rank(a));
    return latest && { ...latest[1], node: latest[0], alive: isAlive(latest[1]) };
  }

  stateOf(task: string): string | undefined {
    return this.locate(task)?.state;
  }

  /** Among the best vacancies, the one whose node has the most alike modules in its sockets, unless that has the longer queue. */
  choose(
    module: string,
    signatures: readonly string[],
    priority: number,
    allowed: (vacancy: Vacancy) => boolean,
  ): Vacancy | undefined {
    const vacancies = this.vacancies.best(
      signatures.map((signature) => designOf(module, signature)),
      priority,
      allowed,
    );
    const prospects = vacancies.flatMap((vacancy) => {
      const prospect = this.nodes.get(vacancy.node)?.prospect;
      return prospect ? { vacancy, ...prospect } : [];
    });
    return chooseBoard(new Map([[module, undefined]]), prospects, 1)?.vacancy;
  }

  private forgetOne(): boolean {
    for (const [node, { online }] of this.nodes) if (!online) return this.nodes.delete(node);
    return false;
  }

  private index(node: string, peer: Peer): void {
    for (const withdraw of peer.withdraw.splice(0)) withdraw();
    if (!peer.online || !peer.sockets?.open) return;
    const summaries = new Map(Object.entries(peer.sockets.sockets));
    const loaded = [...summaries.values()].flatMap(({ module }) =>
      module === null ? [] : [[module, undefined] as const],
    );
    peer.prospect = { modules: new Map(loaded), backlog: peer.sockets.backlog };
    for (const [module, signatures] of Object.entries(peer.modules?.modules ?? {})) {
      for (const [socket, signature] of Object.entries(signatures)) {
        const summary = summaries.get(socket);
        const floor = summary?.free ? Number.NEGATIVE_INFINITY : summary?.preemptible ? summary.priority : null;
        if (floor === null || summary?.locked) continue;
        peer.withdraw.push(this.vacancies.add(designOf(module, signature), { node, socket, floor }));
      }
    }
  }
}
