// A node's operations as a member of a fleet: those on a task follow it to its node.

import * as z from 'zod';
import { ReconfdError } from '../../errors.js';
import { Fleet } from '../../fleet/fleet.js';
import type { Identity } from '../../fleet/identity.js';
import type { Link } from '../../fleet/link.js';
import { nameSchema } from '../../names.js';
import type { Node } from '../../node/node.js';
import type { Host } from '../../node/tasks/host.js';
import type { TaskView } from '../../node/tasks/view.js';
import { REQUESTS } from '../requests.js';
import { command, type Operation, type Operations, query } from './operation.js';

/** Asks another node for a task as it is. */
const SHOW = 'show';
const aboutTask = z.looseObject({ task: nameSchema });

/** What a peer may ask for, and then only of a task. */
function taskOperations(node: string, fleet: Fleet, local: Operations): Operations {
  const { pause, complete, cancel, context, read, write } = local as Record<string, Operation>;
  return {
    ...({ pause, complete, cancel, context, read, write } as Operations),
    resume: placing(fleet, local.resume!),
    migrate: command(REQUESTS.migrate, ({ task, socket, node: to }) => {
      if ((to ?? socket) === undefined) throw new ReconfdError('bad-request', 'Give node, socket or both.');
      if (to === undefined || to === node) return local.migrate!.run({ task, socket });
      return fleet.migrate(task, { node: to, socket, mayWait: false });
    }),
  };
}

/** A task that is left waiting here is offered to the fleet before the answer is given. */
function placing(fleet: Fleet, operation: Operation): Operation {
  return {
    changes: true,
    async run(args: unknown, origin?: string): Promise<object> {
      const view = (await operation.run(args, origin)) as TaskView;
      return ['queued', 'preempted', 'migrating'].includes(view.state)
        ? { ...view, ...(await fleet.place(view.task)) }
        : view;
    },
  };
}

type Submitted = TaskView | { tasks: TaskView[] };

/** For a repeated submit. A task that has left is shown as its owner shows it, or else with the node that it went to. */
async function whereTheyAre(fleet: Fleet, host: Host, answer: Submitted): Promise<unknown> {
  const views: unknown[] = [];
  for (const view of 'tasks' in answer ? answer.tasks : [answer]) {
    const { task } = view;
    const node = host.tasks.recall(task)?.record.wentTo;
    const show = (): Promise<unknown> => fleet.route({ operation: SHOW, args: { task }, hops: 0 });
    views.push(node === undefined ? view : await show().catch(() => ({ ...view, node })));
  }
  return 'tasks' in answer ? { tasks: views } : views[0];
}

function drainOperation(fleet: Fleet, node: Node, submitting: ReadonlySet<unknown>): Operation {
  return command(REQUESTS.drain, async ({ undo }) => {
    if (undo) await fleet.setDraining(false);
    const { moved, left } = undo ? { moved: [], left: [] } : await fleet.drain(Promise.allSettled(submitting));
    if (left.length > 0) {
      const reasons = left.slice(0, 10).map(({ task, reason }) => `Task ${task}: ${reason}`);
      const outcome = `Tasks moved: ${moved.length}. Tasks still here: ${left.length}. The node is draining until "reconfd drain --undo".`;
      throw new ReconfdError('busy', [outcome, ...reasons].join(' '));
    }
    const loaded = Object.entries(node.views()).filter(([, { module, task }]) => module !== null && task === null);
    return { draining: !undo, moved, stillLoaded: undo ? [] : loaded.map(([socket]) => socket) };
  });
}

/** Joins a node to the fleet. The operations that it returns take the place of `local`. */
export function joinFleet(
  link: Link,
  node: Node,
  identity: Identity,
  local: Operations,
): { fleet: Fleet; operations: Operations } {
  const { host } = node.tasks;
  const fleet: Fleet = new Fleet(link, host, identity, {
    clock: node.services.clock,
    shares: () => node.services.catalogue.board.tasks.share,
    run: async (operation, args) => {
      if (operation === SHOW) {
        const { task: id } = aboutTask.parse(args);
        return { ...host.view(host.tasks.recall(id) ?? host.tasks.get(id)), node: link.node };
      }
      if (Object.hasOwn(onTasks, operation)) return onTasks[operation]!.run(args);
      throw new ReconfdError('unknown-operation', `Node ${link.node} takes no "${operation}" from another node.`);
    },
  });
  node.tasks.join(fleet);
  const onTasks = taskOperations(link.node, fleet, local);
  const routed = Object.entries(onTasks).map(([operation, { changes, run }]): [string, Operation] => [
    operation,
    {
      changes,
      run: (args: unknown): unknown => {
        const parsed = aboutTask.safeParse(args);
        return parsed.success ? fleet.route({ operation, args: parsed.data, hops: 0 }) : run(args);
      },
    },
  ]);
  const submit = placing(fleet, local.submit!);
  const submitting = new Set<unknown>();
  node
    .on('task', (id) => fleet.taskChanged(id))
    .on('rescheduled', () => fleet.socketsChanged())
    .on('reloaded', () => void fleet.modulesChanged());
  const operations: Operations = {
    ...local,
    ...Object.fromEntries(routed),
    submit: {
      changes: true,
      run: async (args: unknown, origin?: string): Promise<unknown> => {
        if (host.tasks.submittedBy(origin).length > 0)
          return whereTheyAre(fleet, host, (await local.submit!.run(args, origin)) as Submitted);
        if (fleet.draining)
          throw new ReconfdError(
            'wrong-state',
            `Node ${link.node} is draining. Ask another, or use "reconfd drain --undo".`,
          );
        const answer = Promise.resolve(submit.run(args, origin));
        submitting.add(answer);
        return answer.finally(() => submitting.delete(answer));
      },
    },
    fleet: query(REQUESTS.fleet, () => fleet.report()),
    drain: drainOperation(fleet, node, submitting),
    settle: command(REQUESTS.settle, (args) => fleet.settle(args.task, args.discard)),
  };
  return { fleet, operations };
}
