// GACO, from Sun, Zhang and Zhang, "Resource-Aware Task Scheduling and Placement in Multi-FPGA System": a genetic search
// over orders, whose best seed an ant colony. Selection is by the inverse of the makespan, where the paper's favours the
// worst orders. It names no crossover, mutation or end, so those are ours.
import { Random } from '../../random.js';
import { inDependencyOrder } from '../graph.js';
import type { Job } from '../job.js';

const [POPULATION, LEAST_GENERATIONS, MOST_GENERATIONS, LEAST_GAIN, MUTATION] = [30, 40, 80, 0.04, 0.3];
const [ANTS, ROUNDS, ALPHA, BETA, REWARD, PENALTY, DECAY, FAINTEST] = [40, 10, 0.2, 0.8, 5, 4, 0.017, 0.01];

type Order = readonly Job[];

export const repaired = (order: Order): Job[] =>
  inDependencyOrder(
    order,
    (job) => job.after ?? [],
    (job) => job.id,
  );

export function shifted(order: Order, random: Random): Job[] {
  const moved = [...order];
  moved.splice(random.integer(0, order.length - 1), 0, ...moved.splice(random.integer(0, order.length - 1), 1));
  return repaired(moved);
}

/** `makespanOf` takes a whole order or the start of one. The search stops early once it has been asked `budget` times. */
export function colonyOrder(batch: Order, makespanOf: (order: Order) => number, seed: number, budget: number): Order {
  const random = new Random(seed);
  const places = new Map(batch.map((job, at) => [job, at]));
  const known = new Map<string, number>();
  const fit = (order: Order): number => {
    const key = order.map((job) => places.get(job)).join();
    if (!known.has(key)) known.set(key, Math.max(makespanOf(order), Number.MIN_VALUE ** 0.25));
    return known.get(key)!;
  };
  const ranked = (orders: readonly Order[]): Order[] => orders.toSorted((a, b) => fit(a) - fit(b) || 0);
  const shuffled = (): Order =>
    repaired(
      batch
        .map((job) => [random.share(), job] as const)
        .sort(([a], [b]) => a - b)
        .map(([, job]) => job),
    );
  let population = ranked([batch, ...Array.from({ length: Math.min(POPULATION, budget / 4) - 1 }, shuffled)]);
  for (let generation = 0, gain = 1; generation < MOST_GENERATIONS && known.size < budget / 2; generation++) {
    if (generation >= LEAST_GENERATIONS && gain < LEAST_GAIN) break;
    const children = population.slice(1).map((): Order => {
      const [mother, father] = [0, 1].map(() => random.weighted(population, (order) => 1 / fit(order))) as [
        Order,
        Order,
      ];
      const child = [...new Set([...mother.slice(0, random.integer(0, batch.length)), ...father])];
      return random.share() < MUTATION ? shifted(child, random) : child;
    });
    const before = fit(population[0]!);
    population = ranked([population[0]!, ...children]);
    gain = 1 - fit(population[0]!) / before;
  }

  const trail = new Map<string, number>();
  const step = (from: Job | undefined, to: Job): string => `${from && places.get(from)} ${places.get(to)}`;
  const lay = (order: Order, amount: number): void => {
    for (const [at, job] of order.entries())
      trail.set(step(order[at - 1], job), Math.max(FAINTEST, (trail.get(step(order[at - 1], job)) ?? 0) + amount));
  };
  for (const order of population.slice(0, POPULATION / 3)) lay(order, 1);
  const walk = (): Order => {
    const [order, rest] = [[] as Job[], new Set(batch)];
    while (rest.size > 0) {
      const open = [...rest].filter((job) => !job.after?.some((parent) => rest.has(parent)));
      const weigh = (job: Job): number =>
        (trail.get(step(order.at(-1), job)) ?? FAINTEST) ** ALPHA /
        (known.size < budget ? fit([...order, job]) : 1) ** BETA;
      order.push(random.weighted(open, weigh));
      rest.delete(order.at(-1)!);
    }
    return order;
  };
  let leader = population[0]!;
  for (let round = 0; round < ROUNDS && known.size < budget; round++) {
    const walks: Order[] = [];
    while (walks.length < ANTS && known.size < budget) walks.push(walk());
    const ants = ranked(walks);
    for (const [key, amount] of trail) trail.set(key, Math.max(FAINTEST, amount * (1 - DECAY)));
    lay(ants[0]!, REWARD / fit(ants[0]!));
    lay(ants.at(-1)!, -PENALTY / fit(ants.at(-1)!));
    leader = ranked([leader, ants[0]!])[0]!;
  }
  return leader;
}
