// Where tasks leave for other nodes, and arrive from them.
import { lettersOf } from '../../board/fabric.js';
import { decodeContext, encodeContext } from '../../context/context-file.js';
import { about, ReconfdError } from '../../errors.js';
import { partsOf } from '../../placer/geometry.js';
import type { Services } from '../services.js';
import { prepare } from '../sockets/socket.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { TaskBook } from './book.js';
import type { Contexts } from './contexts.js';
import type { Berth, FloorSketch, Host, Signatures, Visitor } from './host.js';
import { choose } from './policy.js';
import type { Task, TaskRecord, TaskView } from './record.js';
import type { Scheduler } from './scheduler.js';
import type { Switcher } from './switcher.js';

/** How long a socket is kept for a task that is arriving, and for one that may yet have to stay. */
const [ARRIVAL_MS, RETURN_MS] = [5000, 30_000];

interface Parts {
  readonly services: Services;
  readonly book: TaskBook;
  readonly contexts: Contexts;
  readonly switcher: Switcher;
  readonly scheduler: Scheduler;
  view(task: Task): TaskView;
  act(id: string, work: (task: Task, seat: Seat | undefined) => Promise<void>): Promise<unknown>;
}

export class Dock implements Host {
  readonly book: TaskBook;

  constructor(private readonly parts: Parts) {
    this.book = parts.book;
  }

  view(task: Task): TaskView {
    return this.parts.view(task);
  }

  berths(): Record<string, Berth> {
    const { scheduler } = this.parts;
    const rows = [...scheduler.seats.values()].map((seat): [string, Berth] => {
      const { free, occupant } = scheduler.optionFor(seat, false);
      const task = scheduler.runningIn(seat);
      const berth = {
        free: free && scheduler.running,
        locked: !scheduler.running || !scheduler.isUsable(seat),
        module: (seat.loaded ?? seat.prefetched)?.build.module ?? null,
        task: task?.id ?? null,
        priority: occupant ?? task?.record.priority ?? null,
        preemptible: occupant !== undefined,
      };
      return [seat.name, berth];
    });
    return Object.fromEntries(rows);
  }

  /** An image with a fault is left out. */
  async signatures(): Promise<Signatures> {
    const { services, scheduler } = this.parts;
    const modules = new Map<string, Record<string, string>>();
    for (const module of services.catalogue.board.modules.keys()) {
      const sockets = new Map<string, string>();
      for (const { name } of scheduler.seatsFor({ module })) {
        await this.signature(name, module).then(
          (signature) => sockets.set(name, signature),
          () => undefined,
        );
      }
      modules.set(module, Object.fromEntries(sockets));
    }
    return Object.fromEntries(modules);
  }

  floor(): FloorSketch {
    const { board, fabric } = this.parts.services.catalogue;
    const sockets = [...fabric.sites].map(([name, site]) => [
      name,
      partsOf(site).map(({ x, y, width, height }) => ({ x, y, width, height })),
    ]);
    return { part: board.geometry.part, rows: lettersOf(board.geometry), sockets: Object.fromEntries(sockets) };
  }

  isStranded(task: Task): boolean {
    const { scheduler } = this.parts;
    const { only, epoch } = task.record;
    if (!scheduler.running || !task.waiting || task.job || only !== undefined) return false;
    // One that fails to load wherever it goes would travel for ever.
    if (epoch > 0 && task.setbacks > 0) return false;
    return !scheduler.claims.jobOf(scheduler.seatsFor(task.record));
  }

  async hold(id: string, changes: (task: Task) => Partial<TaskRecord>): Promise<void> {
    const { switcher, scheduler, act } = this.parts;
    await act(id, async (task, seat) => {
      if (!seat) return this.book.update(task, changes(task));
      await switcher.save(task, seat, changes(task));
      scheduler.promise(seat, id, false, RETURN_MS);
    });
  }

  async admit(visitor: Visitor, file: Buffer | undefined): Promise<{ socket: string; context: Buffer | undefined }> {
    const { services, scheduler, contexts } = this.parts;
    const { catalogue } = services;
    const { id, module, priority, socket: only, prefer, mayWait } = visitor;
    catalogue.requireModule(module);
    if (only !== undefined) catalogue.build(only, module);
    const context = file && about('The context', () => decodeContext(file));
    const fit = async ({ name }: Seat): Promise<Buffer | undefined> => {
      const { build, image } = await prepare(catalogue, catalogue.build(name, module));
      if (context) {
        const plan = await contexts.planToRestore(build, image);
        contexts.requireFit(context, plan, name);
        return about('The context', () => encodeContext(plan.adopt(context)));
      }
      if (visitor.signatures.includes(await this.signature(name, module))) return undefined;
      throw new ReconfdError('state-mismatch', `Its ${module} for socket ${name} is another design of that name.`);
    };
    const seats = new Set(scheduler.seatsFor({ module, only, prefer }));
    const best = (among: Iterable<Seat>): Seat | undefined => {
      const options = scheduler.running ? [...among].map((seat) => scheduler.optionFor(seat, only !== undefined)) : [];
      const ready = options.find(({ seat, free }) => free && !context && seat.prefetched?.build.module === module);
      return (ready ?? choose('free-first', priority, options))?.seat;
    };
    const next = (): Seat | undefined => best(seats) ?? (mayWait ? [...seats][0] : undefined);
    let failure: unknown = new ReconfdError('not-found', `No socket that can run tasks has an image of ${module}.`);
    for (let seat = next(); seat; seat = next()) {
      try {
        const adopted = await fit(seat);
        if (best([seat])) scheduler.promise(seat, id, only !== undefined, ARRIVAL_MS);
        else if (!mayWait) continue;
        return { socket: seat.name, context: adopted };
      } catch (error) {
        failure = error;
        seats.delete(seat);
      }
    }
    const fitting: string[] = [];
    for (const seat of seats)
      await fit(seat).then(
        () => fitting.push(seat.name),
        (error: unknown) => {
          failure = error;
        },
      );
    if (fitting.length === 0) throw failure;
    const cause = 'none is free or holds a task of lower priority that can be preempted';
    throw new ReconfdError('busy', `The sockets that would do are ${fitting.join(', ')}, and ${cause}.`);
  }

  async wake(id: string): Promise<void> {
    const { scheduler } = this.parts;
    const task = this.book.find(id);
    scheduler.redeem(id, task);
    await scheduler.claims.atRest(task);
  }

  async sideline(id: string, message: string): Promise<void> {
    await this.parts.act(id, async (task, seat) => {
      const changes = { state: 'paused', error: { code: 'in-doubt', message } } as const;
      await (seat ? this.parts.switcher.save(task, seat, changes) : this.book.update(task, changes));
    });
  }

  private async signature(socket: string, module: string): Promise<string> {
    const { catalogue } = this.parts.services;
    const build = catalogue.build(socket, module);
    return catalogue.plans.signature(build, await catalogue.image(build));
  }
}
