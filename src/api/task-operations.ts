import * as z from 'zod';
import type { Manager } from '../manager/manager.js';
import type { TaskView } from '../manager/tasks/task.js';
import { nameSchema } from '../names.js';
import { command, type Operations, query } from './operation.js';

const task = nameSchema;
const name = nameSchema.optional();

export function taskOperations(node: string, { tasks }: Manager): Operations {
  const here = async (view: Promise<TaskView>): Promise<object> => ({ ...(await view), node });
  return {
    submit: command(
      {
        module: nameSchema,
        priority: z.number().default(0),
        socket: name,
        prefer: name,
        runMs: z.number().positive().optional(),
      },
      (args, origin) => here(tasks.submit(args, origin)),
    ),
    pause: command({ task }, (args) => here(tasks.pause(args.task))),
    resume: command({ task }, (args) => here(tasks.resume(args.task))),
    complete: command({ task }, (args) => here(tasks.end(args.task, 'completed'))),
    cancel: command({ task }, (args) => here(tasks.end(args.task, 'cancelled'))),
    migrate: command({ task, socket: name }, (args) => here(tasks.migrate(args.task, args.socket))),
    defragment: command({}, () => tasks.defragment()),
    context: query({ task }, (args) => tasks.context(args.task)),
  };
}
