// Sun, Zhang and Zhang, "Resource-Aware Task Scheduling and Placement in Multi-FPGA System".
import { best } from '../placer/geometry.js';

const [SIMILARITY, COMPLEMENT] = [0.7, 0.3];

/** Modules by name, each with what it needs of each resource, where that is known. */
export type Modules = ReadonlyMap<string, readonly number[] | undefined>;

export interface Prospect {
  /** Those that are resident or queued there. */
  readonly modules: Modules;
  readonly backlog: number;
}

export function cosine(a: readonly number[], b: readonly number[]): number {
  return a.reduce((sum, it, at) => sum + it * b[at]!, 0) / (Math.hypot(...a) * Math.hypot(...b) || 1);
}

/** High for a board with the same modules, and for one whose others need other resources. The paper's 1 / R is unbounded, so it is 1 - R. */
function affinity(ours: Modules, theirs: Modules): number {
  const both = [...ours.keys()].filter((name) => theirs.has(name)).length;
  const apart = (these: Modules, those: Modules): (readonly number[])[] =>
    [...these].flatMap(([name, needs]) => (needs && !those.has(name) ? [needs] : []));
  const cosines = apart(ours, theirs).flatMap((a) => apart(theirs, ours).map((b) => cosine(a, b)));
  const alike = cosines.reduce((sum, it) => sum + it, 0) / (cosines.length || 1);
  return (SIMILARITY * both) / (ours.size + theirs.size - both || 1) + COMPLEMENT * (1 - alike);
}

/** The paper would pile alike tasks on one board, so one whose backlog is more than `slack` over the least is passed over. */
export function chooseBoard<T extends Prospect>(modules: Modules, boards: readonly T[], slack: number): T | undefined {
  const least = Math.min(...boards.map(({ backlog }) => backlog));
  const open = boards.filter(({ backlog }) => backlog <= least + slack).sort((a, b) => a.backlog - b.backlog);
  return best(open, (board) => affinity(modules, board.modules));
}
