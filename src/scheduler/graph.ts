import { ReconfdError } from '../errors.js';

/** Parents before children, and otherwise as given. A parent not among `nodes` is passed over. Its error has no subject. */
export function inDependencyOrder<T>(
  nodes: readonly T[],
  parentsOf: (node: T) => readonly T[],
  nameOf: (node: T) => unknown,
): T[] {
  const [pending, sorted] = [new Set(nodes), [] as T[]];
  for (const root of nodes) {
    // A chain may be longer than the call stack is deep.
    const path = new Set(pending.has(root) ? [root] : []);
    for (const stack = [...path]; stack.length > 0; ) {
      const parent = parentsOf(stack.at(-1)!).find((it) => pending.has(it));
      if (parent !== undefined && path.has(parent)) {
        const names = [...stack.slice(stack.indexOf(parent)), parent].map(nameOf);
        throw new ReconfdError('bad-request', `has a cycle: ${names.slice(0, 20).join(' waits for ')}.`);
      }
      if (parent !== undefined) stack.push(parent) && path.add(parent);
      else {
        const node = stack.pop()!;
        path.delete(node);
        pending.delete(node);
        sorted.push(node);
      }
    }
  }
  return sorted;
}

/** The groups of nodes that dependencies join, each in the order given. */
export function componentsOf<T>(nodes: readonly T[], parentsOf: (node: T) => readonly T[]): T[][] {
  const leaders = new Map(nodes.map((node) => [node, node]));
  const leaderOf = (node: T): T => {
    let leader = node;
    while (leaders.get(leader) !== leader) leader = leaders.get(leader)!;
    leaders.set(node, leader);
    return leader;
  };
  for (const node of nodes)
    for (const parent of parentsOf(node)) if (leaders.has(parent)) leaders.set(leaderOf(node), leaderOf(parent));
  const groups = new Map<T, T[]>();
  for (const node of nodes)
    (groups.get(leaderOf(node)) ?? groups.set(leaderOf(node), []).get(leaderOf(node))!).push(node);
  return [...groups.values()];
}
