import { ReconfdError } from '../../errors.js';
import type { Node } from '../../node/node.js';
import type { TaskView } from '../../node/tasks/view.js';
import { REQUESTS } from '../requests.js';
import { command, type Operations, query } from './operation.js';

export function taskOperations(node: string, { tasks: { admission, operations } }: Node): Operations {
  const here = async (view: Promise<TaskView>): Promise<object> => ({ ...(await view), node });
  return {
    submit: command(REQUESTS.submit, async ({ graph, ...one }, origin) => {
      if (graph && Object.keys(one).length > 0)
        throw new ReconfdError('bad-request', `With graph, ${Object.keys(one)[0]} belongs in each of its tasks.`);
      if (graph) return { tasks: (await admission.submit(graph, origin)).map((view) => ({ ...view, node })) };
      if (one.module === undefined) throw new ReconfdError('bad-request', 'module is missing.');
      const [view] = await admission.submit([{ ...one, module: one.module, priority: one.priority ?? 0 }], origin);
      return { ...view, node };
    }),
    schedule: query(REQUESTS.schedule, async () => ({ tasks: await operations.schedule() })),
    pause: command(REQUESTS.pause, (args) => here(operations.pause(args.task))),
    resume: command(REQUESTS.resume, (args) => here(operations.resume(args.task))),
    complete: command(REQUESTS.complete, (args) => here(operations.end(args.task, 'complete'))),
    cancel: command(REQUESTS.cancel, (args) => here(operations.end(args.task, 'cancel'))),
    migrate: command(REQUESTS.migrate, (args) => here(operations.migrate(args.task, args.socket))),
    defragment: command(REQUESTS.defragment, () => operations.defragment()),
    context: query(REQUESTS.context, (args) => operations.context(args.task)),
  };
}
