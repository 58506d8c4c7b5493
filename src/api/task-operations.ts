import * as z from 'zod';
import { ReconfdError } from '../errors.js';
import type { Manager } from '../manager/manager.js';
import type { TaskView } from '../manager/tasks/task.js';
import { nameSchema } from '../names.js';
import { command, type Operations, query } from './operation.js';

const task = nameSchema;
const name = nameSchema.optional();

const MAX_GRAPH = 500;
const time = z.number().positive().optional();
/** Any text. It is never put into a topic or a path. */
const label = z.string().min(1).max(128);
const submission = {
  name: label.optional(),
  module: nameSchema,
  priority: z.number().default(0),
  socket: name,
  prefer: name,
  runMs: time,
  estimateMs: time,
  deadlineMs: time,
  after: z.array(label).max(MAX_GRAPH).optional(),
};

export function taskOperations(node: string, { tasks }: Manager): Operations {
  const here = async (view: Promise<TaskView>): Promise<object> => ({ ...(await view), node });
  return {
    submit: command(
      {
        ...submission,
        module: name,
        priority: z.number().optional(),
        graph: z
          .array(z.strictObject({ ...submission, name: label }))
          .min(1)
          .max(MAX_GRAPH)
          .optional(),
      },
      async ({ graph, ...one }, origin) => {
        if (graph && Object.keys(one).length > 0)
          throw new ReconfdError('bad-request', `With graph, ${Object.keys(one)[0]} belongs in each of its tasks.`);
        if (graph) return { tasks: (await tasks.submitAll(graph, origin)).map((view) => ({ ...view, node })) };
        if (one.module === undefined) throw new ReconfdError('bad-request', 'module is missing.');
        return here(tasks.submit({ ...one, module: one.module, priority: one.priority ?? 0 }, origin));
      },
    ),
    schedule: query({}, async () => ({ tasks: await tasks.schedule() })),
    pause: command({ task }, (args) => here(tasks.pause(args.task))),
    resume: command({ task }, (args) => here(tasks.resume(args.task))),
    complete: command({ task }, (args) => here(tasks.end(args.task, 'completed'))),
    cancel: command({ task }, (args) => here(tasks.end(args.task, 'cancelled'))),
    migrate: command({ task, socket: name }, (args) => here(tasks.migrate(args.task, args.socket))),
    defragment: command({}, () => tasks.defragment()),
    context: query({ task }, (args) => tasks.context(args.task)),
  };
}
