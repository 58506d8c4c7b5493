// Li et al., "FEditor: Consecutive Task Placement With Adjustable Shapes Using FPGA State Frames". The paper gives no
// parameters for its search. The best place so far is kept apart from the current one, which its listing does not do.
import { frameCost } from '../../placer/choosers/frame-cost.js';
import { best, type Rect, type Site } from '../../placer/geometry.js';
import { Random } from '../../random.js';
import type { Job, Resources } from '../job.js';
import { type Booker, loadedAt, type Opening, type Timetable } from '../timetable.js';

const [WORKERS, COOLING_STEPS, FIRST_TEMPERATURE, COOLING] = [4, 16, 0.1, 0.8];
const [PARTICLES, FLIGHTS, INERTIA, PULL] = [4, 3, 0.5, 1.5];
const KINDS = 'CBD';

/** What a rectangle supplies, by prefix counts. `kinds` has a letter for each column: C, B or D. */
export class Supply {
  private readonly prefixes: number[][];
  private readonly weights: number[];

  constructor(readonly kinds: string) {
    this.prefixes = [...KINDS].map((kind) =>
      Array.from({ length: kinds.length + 1 }, (_, x) => kinds.slice(0, x).split(kind).length - 1),
    );
    // A softmax of each kind's share of the device, negated, so that scarce kinds count most.
    const powers = this.prefixes.map((counts) => Math.exp(-counts.at(-1)! / kinds.length));
    this.weights = powers.map((power) => power / powers.reduce((sum, it) => sum + it));
  }

  of({ x, width, height }: Rect): number[] {
    return this.prefixes.map((counts) => height * (counts[x + width]! - counts[x]!));
  }

  /** The internal fragmentation, or infinity if the rectangle is short of anything. */
  waste(rect: Rect, needs: Resources): number {
    return this.of(rect).reduce(
      (sum, has, kind) =>
        sum +
        (has >= needs[kind]! ? (this.weights[kind]! * (has - needs[kind]!)) / (has || 1) : Number.POSITIVE_INFINITY),
      0,
    );
  }

  /** The narrowest rectangle at a corner that has enough. */
  narrowest(x: number, y: number, height: number, needs: Resources): Rect | undefined {
    for (let width = 1; x + width <= this.kinds.length; width++)
      if (this.waste({ x, y, width, height }, needs) < 2) return { x, y, width, height };
    return undefined;
  }
}

type Cost = (site: Site) => number;

function costAt({ load, end, chip }: Opening, job: Job, table: Timetable, supply: Supply): Cost {
  const times = table.changes(load, end);
  const frames = times.map(
    (time, at) => [table.during(time, time), ((times[at + 1] ?? end) - time) / (end - load) || 1] as const,
  );
  const known = new Map<string, number>();
  return (site) => {
    const waste = !chip.isFree(site)
      ? Number.POSITIVE_INFINITY
      : job.width === 0
        ? supply.waste(site, job.resources!)
        : 0;
    const key = `${site.x} ${site.y} ${site.width} ${site.height}`;
    if (!known.has(key)) known.set(key, Number.isFinite(waste) ? frameCost(site, waste, frames) : waste);
    return known.get(key)!;
  };
}

/** A particle swarm over the shape at one corner. It starts from the narrowest shapes of some heights. */
function swarm(
  x: number,
  y: number,
  rows: number,
  needs: Resources,
  supply: Supply,
  cost: Cost,
  random: Random,
): Rect | undefined {
  const starts = Array.from(
    { length: PARTICLES },
    () => supply.narrowest(x, y, random.integer(1, rows - y), needs) ?? [],
  ).flat();
  const particles = starts.map((rect) => ({ rect, own: rect, speed: { width: 0, height: 0 } }));
  const leader = (): Rect | undefined =>
    best(
      particles.map(({ own }) => own),
      (rect) => -cost(rect),
    );
  for (let flight = 0; flight < FLIGHTS; flight++) {
    for (const particle of particles) {
      const { rect, own, speed } = particle;
      const fly = (side: 'width' | 'height'): number => {
        speed[side] =
          INERTIA * speed[side] +
          PULL * (random.share() * (own[side] - rect[side]) + random.share() * (leader()![side] - rect[side]));
        return Math.max(1, Math.round(rect[side] + speed[side]));
      };
      particle.rect = { x, y, width: fly('width'), height: fly('height') };
      if (cost(particle.rect) < cost(own)) particle.own = particle.rect;
    }
  }
  return leader();
}

/** Simulated annealing over the corner, with one worker for each strip of the device. */
function anneal(
  { width, height }: Opening['chip'],
  shapeAt: (x: number, y: number) => Rect | undefined,
  cost: Cost,
  random: Random,
): Rect[] {
  const seen: Rect[] = [];
  for (let worker = 0; worker < WORKERS; worker++) {
    const [left, right] = [worker, worker + 1].map((edge) => Math.floor((edge * width) / WORKERS)) as [number, number];
    let current = { x: left, y: 0, cost: Number.POSITIVE_INFINITY };
    for (let step = 0, heat = FIRST_TEMPERATURE; step < COOLING_STEPS && left < right; step++, heat *= COOLING) {
      const reach =
        step === 0 ? 0 : Number.isFinite(current.cost) ? Math.ceil((right - left) * (heat / FIRST_TEMPERATURE)) : width;
      const x = random.integer(Math.max(left, current.x - reach), Math.min(right - 1, current.x + reach));
      const y = step === 0 ? 0 : random.integer(0, height - 1);
      const rect = shapeAt(x, y);
      if (!rect || !Number.isFinite(cost(rect))) continue;
      seen.push(rect);
      if (random.share() < Math.exp((current.cost - cost(rect)) / heat)) current = { x, y, cost: cost(rect) };
    }
  }
  return seen;
}

/** Delays a task until it has a place. `exhaustive` tries each corner and height at its narrowest, as a reference. */
export function shapeSearch(kinds: string, exhaustive: boolean): Booker {
  const [supply, random] = [new Supply(kinds), new Random(1)];
  return (job, now, table) => {
    const [ready, needs] = [table.readyAt(job, now), job.width === 0 ? job.resources : undefined];
    const { width, height } = table.fabric;
    const all = (): Rect[] =>
      Array.from(
        { length: width * height * height },
        (_, at) =>
          supply.narrowest(at % width, Math.floor(at / width) % height, 1 + Math.floor(at / width / height), needs!) ??
          [],
      ).flat();
    const every = needs && exhaustive ? all() : undefined;
    for (const opening of table.openings(job, ready, ready)) {
      const { chip } = opening;
      const cost = costAt(opening, job, table, supply);
      const shapeAt = (x: number, y: number): Rect | undefined =>
        chip.grid.at(x, y) ? swarm(x, y, height, needs!, supply, cost, random) : undefined;
      const sites = !needs ? chip.positions(job, true) : (every ?? anneal(chip, shapeAt, cost, random));
      // A search can miss, but must not give a task up on an empty device.
      const last = needs && sites.length === 0 && chip.tenants.length === 0 ? all() : sites;
      const site = best(
        last.filter((it) => Number.isFinite(cost(it))),
        (it) => -cost(it),
      );
      if (site) return loadedAt(job, site, opening);
    }
    return undefined;
  };
}
