import type { BoardFile } from '../../board/schema.js';

type Policy = BoardFile['tasks']['policy'];

export interface Candidate {
  readonly free: boolean;
  readonly preferred?: boolean;
  /** The priority of the task there, if it can be preempted. */
  readonly occupant: number | undefined;
}

/**
 * Where a task of `priority` should run, among candidates with the preferred one first. `preferred-first` is the order
 * of Morales Villanueva's thesis: that socket even by preemption, then another. `free-first` preempts as a last resort.
 */
export function choose<T extends Candidate>(policy: Policy, priority: number, candidates: readonly T[]): T | undefined {
  const victims = candidates.filter(({ occupant }) => occupant !== undefined && occupant < priority);
  const preferred = candidates.find((candidate) => candidate.preferred);
  if (policy === 'preferred-first' && preferred && victims.includes(preferred)) return preferred;
  return candidates.find(({ free }) => free) ?? victims.toSorted((a, b) => a.occupant! - b.occupant!)[0];
}
