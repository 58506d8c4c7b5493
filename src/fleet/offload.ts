// Finds a socket on another node for a task that has none here.
import { asReconfdError } from '../errors.js';
import type { Host } from '../node/tasks/host.js';
import type { Task } from '../node/tasks/record.js';
import type { Gossip } from './gossip.js';
import type { Departures } from './handover/source.js';
import type { Link } from './link.js';
import type { Tables } from './peers.js';
import type { Vacancy } from './vacancies.js';

const MAX_AT_ONCE = 4;
/** How long to pass over a socket that was busy, a node that was silent, and a node that cannot take one task. */
const [BUSY_MS, SILENT_MS, UNFIT_MS] = [1000, 30_000, 60_000];

export class Placer {
  private readonly placing = new Map<string, Promise<object | undefined>>();
  private readonly shunned = new Map<string, (() => void) | undefined>();

  constructor(
    private readonly link: Link,
    private readonly host: Host,
    private readonly tables: Tables,
    private readonly gossip: Gossip,
    private readonly departures: Departures,
    private readonly enabled: () => boolean,
  ) {}

  /** Sends off the waiting tasks that can start elsewhere, the most urgent first. */
  kick(): void {
    if (this.tables.vacancies.empty || !this.enabled()) return;
    const hopeless = new Set<string>();
    for (const task of this.host.book.waiting()) {
      if (this.placing.size >= MAX_AT_ONCE) return;
      const { module, socket, context } = task.record;
      const kind = `${module} ${context === undefined ? '' : socket}`;
      if (hopeless.has(kind) || this.placing.has(task.id)) continue;
      if (!this.vacancyFor(task, () => true)) hopeless.add(kind);
      else if (this.nextFor(task)) void this.place(task.id);
    }
  }

  /** Tries each candidate in turn. Resolves to the task on its new node, or to nothing if it stays. */
  place(id: string): Promise<object | undefined> {
    const placing =
      this.placing.get(id) ??
      this.tryAll(id).finally(() => {
        this.placing.delete(id);
        this.kick();
      });
    this.placing.set(id, placing);
    return placing;
  }

  vacancyFor({ record }: Pick<Task, 'record'>, allowed: (vacancy: Vacancy) => boolean): Vacancy | undefined {
    return this.tables.choose(record.module, this.gossip.signaturesOf(record), record.priority, allowed);
  }

  /** A node that has just come online is worth asking again. */
  pardon(key: string): void {
    this.shunned.get(key)?.();
    this.shunned.delete(key);
  }

  stop(): void {
    for (const key of this.shunned.keys()) this.pardon(key);
  }

  private nextFor(task: Task | undefined): Vacancy | undefined {
    const { shunned } = this;
    if (!task || !this.enabled() || !this.host.isStranded(task) || shunned.has(`//${task.id}`)) return undefined;
    return this.vacancyFor(
      task,
      ({ node, socket }) => ![node, `${node}/${socket}`, `${node}//${task.id}`].some((key) => shunned.has(key)),
    );
  }

  private async tryAll(id: string): Promise<object | undefined> {
    const { book } = this.host;
    for (let vacancy = this.nextFor(book.find(id)); vacancy; vacancy = this.nextFor(book.find(id))) {
      const { node, socket } = vacancy;
      const { epoch } = book.get(id).record;
      this.shunned.set(`${node}/${socket}`, undefined);
      try {
        const view = await this.departures.send(id, { node, prefer: socket, mayWait: false }, true);
        this.pardon(`${node}/${socket}`);
        return view;
      } catch (error) {
        const { code, message } = asReconfdError(error);
        this.link.log.debug({ task: id, peer: node }, message);
        this.shun(`${node}/${socket}`, BUSY_MS);
        // With its epoch unchanged it was never offered, so the fault is here.
        if (book.find(id)?.record.epoch === epoch) this.shun(`//${id}`, BUSY_MS);
        else if (code === 'unreachable') this.shun(node, SILENT_MS);
        else if (code !== 'busy') this.shun(`${node}//${id}`, UNFIT_MS);
      }
    }
    return undefined;
  }

  private shun(key: string, ms: number): void {
    this.pardon(key);
    if (!this.enabled()) return;
    const forgive = (): void => {
      this.shunned.delete(key);
      this.kick();
    };
    this.shunned.set(key, this.link.after(ms, forgive));
  }
}
