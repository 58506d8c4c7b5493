// Shows the board to the placer and the mover, and gives their answers in sockets and tasks.
import { moverOf } from '../../board/alike.js';
import { wordsToMove } from '../../board/fabric.js';
import { afterMoves, type Mover, type Plan, type Request, type Situation, type Tenant } from '../../placer/chip.js';
import { holeShapes } from '../../placer/fragmentation.js';
import { areaOf } from '../../placer/geometry.js';
import { makeMover, makePlacer, ON_A_BOARD } from '../../placer/methods.js';
import type { Services } from '../services.js';
import type { SoftwareSocket as Seat } from '../sockets/software-socket.js';
import type { Task } from './record.js';

const NEVER = Number.POSITIVE_INFINITY;

export interface Transfer {
  readonly task: Task;
  readonly from: Seat;
  readonly to: Seat;
}

/** Tasks to move, in order, and the seat that this frees for the one that asked. */
export interface Arrangement {
  readonly transfers: readonly Transfer[];
  readonly freed?: Seat;
}

export interface Floor {
  readonly seats: ReadonlyMap<string, Seat>;
  seatsFor(task: Task): Seat[];
  /** The task that runs there, `busy` if something else keeps the seat, or nothing. */
  occupantOf(seat: Seat): Task | 'busy' | undefined;
  remainingMs(task: Task): number;
}

export class Arranger {
  /** What the mover has been asked since the board last changed. */
  private readonly asked = new Set<string>();
  private state = '';

  constructor(
    private readonly services: Services,
    private readonly floor: Floor,
  ) {}

  get mover(): Mover | undefined {
    return makeMover(moverOf(this.services.catalogue.board), '', ON_A_BOARD);
  }

  get fragmentation(): number {
    return holeShapes(this.survey([]).situation.chip.grid);
  }

  /** One of the `free` seats. `behind` are the tasks that wait after this one. */
  pick(
    task: Task,
    free: readonly Seat[],
    behind: readonly Task[],
    method = this.services.catalogue.board.tasks.placer,
  ): Seat {
    const placer = makePlacer(method, ON_A_BOARD);
    const site = placer.place(this.requestOf(task, free), this.survey(behind).situation);
    return free.find(({ name }) => name === site?.socket) ?? free[0]!;
  }

  /** Only if the task then fits one of `seats`. */
  makeRoom(task: Task, seats: readonly Seat[]): Arrangement | undefined {
    return this.mover?.makeRoom && this.isNews(seats.map(({ name }) => name).join())
      ? this.roomFor(task, seats)
      : undefined;
  }

  /** The same, for a caller that only asks. */
  roomFor(task: Task, seats: readonly Seat[]): Arrangement | undefined {
    const request = this.requestOf(task, seats);
    const { situation, tasks } = this.survey([]);
    const plan = this.mover?.makeRoom?.(request, situation);
    const [site] = plan ? afterMoves(situation.chip, plan.moves).positions(request) : [];
    return site && { transfers: this.transfersOf(plan, tasks), freed: this.floor.seats.get(site.socket!) };
  }

  watch(): Transfer[] {
    const { mover } = this;
    if (!mover?.watch || !this.isNews('')) return [];
    const { situation, tasks } = this.survey([]);
    return this.transfersOf(mover.watch(situation), tasks);
  }

  /** With no mover in the board file, a request still has ours. */
  compact(): Transfer[] {
    const { situation, tasks } = this.survey([]);
    return this.transfersOf((this.mover ?? makeMover('make-room', '', ON_A_BOARD)!).compact(situation), tasks);
  }

  /** So that a plan that has failed is not tried again and again. */
  private isNews(question: string): boolean {
    const occupants = [...this.floor.seats.values()].map((seat) => this.floor.occupantOf(seat));
    const state = occupants.map((it) => (typeof it === 'object' ? it.id : it)).join();
    if (state !== this.state) this.asked.clear();
    this.state = state;
    return !this.asked.has(question) && Boolean(this.asked.add(question));
  }

  private transfersOf(plan: Plan | undefined, tasks: ReadonlyMap<Tenant, Task>): Transfer[] {
    const { seats } = this.floor;
    return (plan?.moves ?? []).map(({ tenant, to }) => ({
      task: tasks.get(tenant)!,
      from: seats.get(tenant.site.socket!)!,
      to: seats.get(to.socket!)!,
    }));
  }

  /** Time is in milliseconds, but the cost of a move is in words: with no deadlines it only ranks plans. */
  private requestOf(task: Task, seats: readonly Seat[], moveTime = 0): Request {
    const { catalogue } = this.services;
    const sites = seats.flatMap(({ name }) => catalogue.fabric.sites.get(name) ?? []);
    const { width = 1, height = 1 } = sites[0] ?? {};
    const links = catalogue.board.modules.get(task.record.module)?.links;
    return { width, height, sites, links, moveTime, duration: this.floor.remainingMs(task), deadline: NEVER };
  }

  private survey(waiting: readonly Task[]): { situation: Situation; tasks: Map<Tenant, Task> } {
    const { floor } = this;
    const { fabric } = this.services.catalogue;
    const chip = fabric.chip.clone();
    const tasks = new Map<Tenant, Task>();
    for (const [socket, site] of fabric.sites) {
      const seat = floor.seats.get(socket);
      const task = seat ? floor.occupantOf(seat) : 'busy';
      if (task === 'busy') chip.add({ site, end: NEVER });
      if (typeof task !== 'object' || !seat) continue;
      const others = floor.seatsFor(task).filter(({ name }) => name !== socket && task.movableTo.includes(name));
      const request =
        others.length > 0 ? this.requestOf(task, [seat, ...others], wordsToMove(seat.loaded!.image)) : undefined;
      tasks.set(chip.add({ site, end: floor.remainingMs(task), request }), task);
    }
    const sockets = [...fabric.sites.values()];
    const meanArea = [...tasks.keys()].reduce((sum, { site }) => sum + areaOf(site), 0) / Math.max(1, tasks.size);
    const requests = waiting.map((task) => this.requestOf(task, floor.seatsFor(task)));
    return { situation: { chip, now: 0, waiting: requests, sockets, meanArea, meanGap: 0 }, tasks };
  }
}
