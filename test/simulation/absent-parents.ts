// Two ways for a child to lose sight of its parent on another node. Each takes too many steps to come about by chance.

/** More than the ended tasks that a node publishes. */
const BURST = 101;

/** Resolves to the ids of `specs`, and of a child of the first on another machine, unless one of them is refused. */
async function submitApart(users, daemon, specs) {
  const { world, machines } = users;
  const other = world.pick(machines.filter((machine) => machine !== daemon.machine));
  const ids = (await users.submit(daemon, specs))?.map(({ task }) => task);
  await world.sleep(50);
  if (!ids || !other.daemon?.serving) return {};
  const [child] = (await users.submit(other.daemon, [users.plain({ after: [ids[0]], runMs: 100 })])) ?? [];
  return { ids, child: child?.task, other };
}

/** While the child's node is cut off, the parent ends, and then so many other tasks that it drops off the list. */
export async function burst(users, daemon) {
  const { world } = users;
  const [parent, root] = [users.plain({ socket: 's0' }), users.plain({ socket: 's0' })];
  const leaves = Array.from({ length: BURST }, () => users.plain({ after: [root.name] }));
  const { ids, child, other } = await submitApart(users, daemon, [parent, root, ...leaves]);
  if (!child) return;
  if (world.stormy) daemon.broker.partition(other);
  await users.end(daemon, 'complete', ids[0]);
  await users.end(daemon, 'cancel', ids[1]);
  if (daemon.table.recall(ids[0]) && !daemon.table.find(ids[0])) world.count('parent off the list');
}

/** The parent's node is away for long, and the broker forgets it. The child is paused, and may then be moved. */
export async function outage(users, daemon) {
  const { world } = users;
  const { child, other } = await submitApart(users, daemon, [users.plain({ socket: 's0' })]);
  if (!child || !world.stormy) return;
  daemon.machine.crash(100_000);
  daemon.broker.restart();
  await world.sleep(90_000);
  if (other.daemon?.serving) await users.migrate(other.daemon, child);
}
