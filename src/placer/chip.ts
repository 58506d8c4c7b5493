// What every placer and mover decides from.
import { areaOf, intersects, partsOf, type Site } from './geometry.js';
import { Grid } from './grid.js';

/** A point that a task is wired to, and the width of the bus. */
export interface Link {
  readonly x: number;
  readonly y: number;
  readonly weight: number;
}

export interface Request {
  readonly width: number;
  readonly height: number;
  /** How long it will hold its place. Infinite if that is not known. */
  readonly duration: number;
  /** When it must have ended. Infinite if there is no such time. */
  readonly deadline: number;
  /** What saving it and restoring it elsewhere takes. */
  readonly moveTime: number;
  /** Its only legal positions. Without them it may go anywhere. */
  readonly sites?: readonly Site[];
  readonly links?: readonly Link[];
  /** It may take any connected shape of its area. */
  readonly reshapeable?: boolean;
}

export interface Tenant {
  readonly site: Site;
  /** Of a booking. Otherwise it is there already. */
  readonly start?: number;
  /** Infinite if it is not known. */
  readonly end: number;
  /** Without one it cannot be moved, as with the static design. */
  readonly request?: Request;
}

export class Chip {
  private constructor(
    readonly grid: Grid,
    readonly tenants: Tenant[],
  ) {}

  static empty(width: number, height: number): Chip {
    return new Chip(new Grid(width, height), []);
  }

  get width(): number {
    return this.grid.width;
  }

  get height(): number {
    return this.grid.height;
  }

  get freeArea(): number {
    return this.tenants.reduce((free, { site }) => free - areaOf(site), this.width * this.height);
  }

  clone(): Chip {
    return new Chip(this.grid.clone(), this.tenants.slice());
  }

  /** A copy, less some tenants. */
  without(tenants: Iterable<Tenant>): Chip {
    const copy = this.clone();
    for (const tenant of tenants) copy.remove(tenant);
    return copy;
  }

  isFree(site: Site): boolean {
    return site.parts ? site.parts.every((part) => this.grid.isFree(part)) : this.grid.isFree(site);
  }

  add(tenant: Tenant): Tenant {
    for (const part of partsOf(tenant.site)) this.grid.mark(part, false);
    this.tenants.push(tenant);
    return tenant;
  }

  /** A place may be booked while its last tenant is still there, so what others hold of it stays taken. */
  remove(tenant: Tenant): void {
    const { grid, tenants } = this;
    tenants.splice(tenants.indexOf(tenant), 1);
    for (const part of partsOf(tenant.site)) grid.mark(part, true);
    for (const { site } of tenants)
      if (intersects(site, tenant.site)) for (const part of partsOf(site)) grid.mark(part, false);
  }

  /** Every free legal position, or with `corners` those that are wedged on both axes. There is one if any is free. */
  positions({ sites, width, height }: Request, corners = false, limit?: number): Site[] {
    return sites?.filter((site) => this.isFree(site)) ?? this.grid.positions(width, height, corners, limit);
  }

  fits(request: Request): boolean {
    return this.positions(request, true, 1).length > 0;
  }
}

export interface Situation {
  readonly chip: Chip;
  readonly now: number;
  /** The next few tasks that are waiting, in order. Nothing is known of those that have not arrived. */
  readonly waiting: readonly Request[];
  /** On a real board, every socket. */
  readonly sockets?: readonly Site[];
  /** The means of the tasks so far. */
  readonly meanArea: number;
  readonly meanGap: number;
}

/** With `at`, the site is booked for then. It may be larger than the task, if the method pads. */
export interface Choice extends Site {
  readonly at?: number;
}

/** Lists the places that a way of keeping free space offers a task. */
export type Space = (chip: Chip, request: Request) => Site[];

/** `candidates` is a function, since a chooser may ask it of a later chip. */
export type Chooser = (request: Request, situation: Situation, candidates: Space) => Choice | undefined;

export interface Placer {
  /** What it returns is taken. */
  place(request: Request, situation: Situation): Choice | undefined;
  /** For a method that keeps free space of its own. */
  release?(site: Site): void;
}

export interface Move {
  readonly tenant: Tenant;
  readonly to: Site;
}

export interface Plan {
  /** In order, each to a place that is free by then, unless all the tasks stop `together` first. */
  readonly moves: readonly Move[];
  readonly together?: boolean;
  /** There is nothing to do yet, and nothing should start before this time, unless it would then be late. */
  readonly quietUntil?: number;
}

/** Each plans on a copy of the chip. */
export interface Mover {
  /** For a task that does not fit. */
  makeRoom?(request: Request, situation: Situation): Plan | undefined;
  /** After a task has come or gone. */
  watch?(situation: Situation): Plan | undefined;
  /** On request. */
  compact(situation: Situation): Plan | undefined;
}

/** The chip as a plan would leave it. */
export function afterMoves(chip: Chip, moves: readonly Move[]): Chip {
  const last = new Map(moves.map(({ tenant, to }) => [tenant, to]));
  const copy = chip.without(last.keys());
  for (const [tenant, site] of last) copy.add({ ...tenant, site });
  return copy;
}
