// From the options of `reconfd simulate` to the fabric and the methods to run.
import { requireBoard } from '../../board/board.js';
import { Catalogue } from '../../board/catalogue.js';
import { ReconfdError } from '../../errors.js';
import { DEFAULT_PLACER, makeMover, makePlacer } from '../../placer/methods.js';
import { COST_MODELS } from '../../scheduler/costs.js';
import { DEFAULT_SCHEDULER, SCHEDULERS } from '../../scheduler/methods.js';
import { boardStage } from '../../workload/board-stage.js';
import type { Generator } from '../../workload/generators.js';
import type { Method } from '../../workload/simulation.js';
import { gridStage, needsScheduler, needsShaping, type Stage } from '../../workload/stage.js';
import type { Entry } from '../../workload/workload.js';
import { UsageError } from '../usage-error.js';

export interface SimulateOptions {
  grid?: readonly [number, number];
  board?: string;
  generate?: string;
  seed: number;
  tasks?: number;
  placer?: string[];
  mover?: string[];
  queue?: Method['queue'];
  scheduler?: string[];
  boards?: number;
  boardChoice?: Method['boardChoice'];
  idealPort?: boolean;
  kinds?: string;
  costModel?: string;
  cellTime?: number;
  portSpeed?: number;
  unknownTimes?: boolean;
  html?: string;
  json?: boolean;
}

export async function stageOf(options: SimulateOptions, generator: Generator | undefined): Promise<Stage> {
  if (options.board !== undefined)
    return boardStage(await Catalogue.open(await requireBoard(options.board)), options.portSpeed);
  const grid = options.grid ?? generator?.grid;
  if (!grid) throw new UsageError('Give --grid WxH, or --board.');
  const pattern = options.kinds ?? generator?.kinds;
  const costs = options.costModel === undefined ? (options.cellTime ?? 0) : COST_MODELS[options.costModel]!;
  return gridStage(...grid, costs, pattern?.repeat(Math.ceil(grid[0] / pattern.length)).slice(0, grid[0]));
}

function placerMethods(options: SimulateOptions, { chip, sockets }: Stage, queue: Method['queue']): Method[] {
  const fabric = { width: chip.width, height: chip.height, sockets: sockets !== undefined };
  const methods: Method[] = [];
  for (const placer of options.placer ?? [DEFAULT_PLACER]) {
    for (const mover of options.mover ?? ['none']) {
      // These refuse a wrong name or pair now, before any run has taken its time.
      makePlacer(placer, fabric);
      makeMover(mover, placer, fabric);
      methods.push({ placer, mover, unknownTimes: options.unknownTimes, queue });
    }
  }
  return methods;
}

export function methodsOf(
  options: SimulateOptions,
  stage: Stage,
  entries: readonly Entry[],
  generator?: Generator,
): Method[] {
  const { boards = generator?.boards, queue = generator?.queue, boardChoice, idealPort } = options;
  const special = entries.find(needsScheduler);
  if (!special && !options.scheduler && (boards ?? 1) === 1) return placerMethods(options, stage, queue ?? 'fifo');
  if (
    options.placer ||
    options.mover ||
    options.unknownTimes ||
    options.queue === 'fifo' ||
    options.queue === 'reject'
  ) {
    const cause = special
      ? `Task ${special.id} has dependencies, a software time or no size, which takes a scheduler`
      : 'A scheduler books places ahead';
    throw new UsageError(
      `${cause}. That goes with neither --placer, --mover nor --unknown-times, and with --queue reserve or deadline.`,
    );
  }
  const fallback = entries.some(needsShaping) ? 'feditor' : DEFAULT_SCHEDULER;
  const schedulerQueue = queue === 'deadline' ? queue : 'reserve';
  return (options.scheduler ?? [fallback]).map((scheduler) => {
    if (!SCHEDULERS.includes(scheduler))
      throw new ReconfdError('not-found', `There is no scheduler "${scheduler}". There are: ${SCHEDULERS.join(', ')}.`);
    return { scheduler, placer: '', mover: '', boards, boardChoice, idealPort, queue: schedulerQueue };
  });
}
