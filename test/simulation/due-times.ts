// An accepted deadline keeps its due time through restarts and moves. All times here are the world's.

const ROUNDING_MS = 0.01;

/** The spans in which a copy's due time may lie. */
function allowed({ world }, { order, offers }, { record }, before) {
  if (record.state === 'arriving') {
    // It travels as time remaining, so the time on its way is not counted.
    const { dueAt, sentAt } = offers.get(record.epoch);
    return [[dueAt, dueAt + world.now - sentAt]];
  }
  const moments = before ? [before.dueAt] : order.askedAt.map((at) => at + order.spec.deadlineMs);
  return moments.map((at) => [at, at]);
}

/** For a live copy of a task with a deadline. `before` is the copy that the same machine showed last. */
export function checkDueTime(machine, task, copy, before) {
  const { world } = machine;
  const { record, dueAt } = copy;
  if (record.state === 'migrating' && !task.offers.has(record.epoch))
    task.offers.set(record.epoch, { dueAt, sentAt: world.now });
  if (record.state === 'arriving') world.count('deadline moved', task.id);
  const rebooted = record.deadline && record.deadline.boot !== machine.daemon.clock.boot;
  if (rebooted) world.count('deadline after a power cut', task.id);
  // With a wrong date a node cannot know how long it was off, but it must not give more time than was asked for.
  const spans =
    rebooted && machine.hadWrongDate
      ? [[Number.NEGATIVE_INFINITY, machine.bootedAt + record.deadline.ms]]
      : allowed(machine, task, copy, before);
  if (!spans.some(([from, to]) => dueAt > from - ROUNDING_MS && dueAt < to + ROUNDING_MS))
    world.fail(`task ${task.id} is due at ${dueAt} on ${machine.name}, not at ${spans.join(' or ')}`);
}
