import { ReconfdError } from '../../errors.js';
import type { Node } from '../../node/node.js';
import type { TaskView } from '../../node/tasks/record.js';
import { REQUESTS } from '../requests.js';
import { command, type Operations, query } from './operation.js';

export function taskOperations(node: string, { tasks }: Node): Operations {
  const here = async (view: Promise<TaskView>): Promise<object> => ({ ...(await view), node });
  return {
    submit: command(REQUESTS.submit, async ({ graph, ...one }, origin) => {
      if (graph && Object.keys(one).length > 0)
        throw new ReconfdError('bad-request', `With graph, ${Object.keys(one)[0]} belongs in each of its tasks.`);
      if (graph) return { tasks: (await tasks.submitAll(graph, origin)).map((view) => ({ ...view, node })) };
      if (one.module === undefined) throw new ReconfdError('bad-request', 'module is missing.');
      return here(tasks.submit({ ...one, module: one.module, priority: one.priority ?? 0 }, origin));
    }),
    schedule: query(REQUESTS.schedule, async () => ({ tasks: await tasks.schedule() })),
    pause: command(REQUESTS.pause, (args) => here(tasks.pause(args.task))),
    resume: command(REQUESTS.resume, (args) => here(tasks.resume(args.task))),
    complete: command(REQUESTS.complete, (args) => here(tasks.end(args.task, 'completed'))),
    cancel: command(REQUESTS.cancel, (args) => here(tasks.end(args.task, 'cancelled'))),
    migrate: command(REQUESTS.migrate, (args) => here(tasks.migrate(args.task, args.socket))),
    defragment: command(REQUESTS.defragment, () => tasks.defragment()),
    context: query(REQUESTS.context, (args) => tasks.context(args.task)),
  };
}
