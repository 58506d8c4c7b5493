// What a node has heard of the others. All of it is a hint: the owner of a socket or a task decides.

import { MiB } from '../limits.js';
import { parseStored } from '../node/store/state-store.js';
import { ENDED } from '../node/tasks/record.js';
import { chooseBoard, type Prospect } from '../scheduler/board-choice.js';
import {
  type ModulesRecord,
  modulesRecord,
  PATHS,
  type SocketsRecord,
  socketsRecord,
  supersedes,
  type TaskHint,
  taskRecord,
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

export interface Whereabouts {
  readonly node: string;
  readonly epoch: number;
}

/** Two modules are one design only if both their names and their signatures agree. */
const designOf = (module: string, signature: string): string => `${module} ${signature}`;

const IN_TRANSIT = ['migrating', 'arriving', 'in-doubt'];

export const isAlive = ({ state }: TaskHint): boolean => !ENDED.includes(state) && !IN_TRANSIT.includes(state);

export class Tables {
  readonly peers = new Map<string, Peer>();
  /** By task, and then by the node that spoke of it. */
  readonly tasks = new Map<string, Map<string, TaskHint>>();
  vacancies = new Vacancies();

  /** The broker gives its records again on each connection. */
  clear(): void {
    this.peers.clear();
    this.tasks.clear();
    this.vacancies = new Vacancies();
  }

  isOnline(node: string): boolean {
    return this.peers.get(node)?.online ?? false;
  }

  /** Takes `online` or a record of sockets or modules. One that is old or malformed changes nothing. */
  hear(node: string, path: string, payload: Buffer): void {
    if (payload.length > MAX_RECORD_BYTES) return;
    const peer = this.peers.get(node) ?? { online: false, withdraw: [] };
    const newer = <T extends SocketsRecord | ModulesRecord>(known?: T, heard?: T): T | undefined =>
      payload.length === 0 ? undefined : heard && supersedes(heard.version, known?.version) ? heard : known;
    if (path === PATHS.online) peer.online = payload.toString() === 'true';
    if (path === PATHS.sockets) peer.sockets = newer(peer.sockets, parseStored(payload, socketsRecord));
    if (path === PATHS.modules) peer.modules = newer(peer.modules, parseStored(payload, modulesRecord));
    if (!this.peers.has(node) && this.peers.size >= MAX_NODES && !this.forgetOne()) return;
    if (peer.online || peer.sockets || peer.modules) this.peers.set(node, peer);
    else this.peers.delete(node);
    this.index(node, peer);
  }

  hearOfTask(node: string, task: string, payload: Buffer): void {
    const hints = this.tasks.get(task) ?? new Map<string, TaskHint>();
    if (payload.length === 0 && hints.delete(node) && hints.size === 0) this.tasks.delete(task);
    const hint = payload.length > MAX_RECORD_BYTES ? undefined : parseStored(payload, taskRecord);
    if (!hint || !supersedes(hint.version, hints.get(node)?.version) || hints.size >= MAX_NODES) return;
    this.tasks.set(task, hints.set(node, hint));
    if (this.tasks.size > MAX_TASKS) this.tasks.delete(this.tasks.keys().next().value!);
  }

  /** The latest claim to a task of a node that is online. A live copy goes before one that has ended or is in transit. */
  locate(task: string): (Whereabouts & { alive: boolean }) | undefined {
    const rank = ([node, hint]: [string, TaskHint]): number =>
      ENDED.includes(hint.state) ? -1 : 2 * hint.epoch + Number(isAlive(hint)) - (this.isOnline(node) ? 0 : 2 ** 32);
    const [latest] = [...(this.tasks.get(task) ?? [])].sort((a, b) => rank(b) - rank(a));
    return latest && { node: latest[0], epoch: latest[1].epoch, alive: isAlive(latest[1]) };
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
    const prospects = vacancies.map((vacancy) => ({ vacancy, ...this.peers.get(vacancy.node)!.prospect! }));
    return chooseBoard(new Map([[module, undefined]]), prospects, 1)?.vacancy;
  }

  private forgetOne(): boolean {
    for (const [node, { online }] of this.peers) if (!online) return this.peers.delete(node);
    return false;
  }

  private index(node: string, peer: Peer): void {
    for (const withdraw of peer.withdraw.splice(0)) withdraw();
    if (!peer.online || !peer.sockets?.open) return;
    const berths = new Map(Object.entries(peer.sockets.sockets));
    const resident = [...berths.values()].flatMap(({ module }) =>
      module === null ? [] : [[module, undefined] as const],
    );
    peer.prospect = { modules: new Map(resident), backlog: peer.sockets.backlog };
    for (const [module, signatures] of Object.entries(peer.modules?.modules ?? {})) {
      for (const [socket, signature] of Object.entries(signatures)) {
        const berth = berths.get(socket);
        const floor = berth?.free ? Number.NEGATIVE_INFINITY : berth?.preemptible ? berth.priority : null;
        if (floor === null || berth?.locked) continue;
        peer.withdraw.push(this.vacancies.add(designOf(module, signature), { node, socket, floor }));
      }
    }
  }
}
