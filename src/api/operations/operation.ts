import * as z from 'zod';
import { ReconfdError } from '../../errors.js';
import { problemsOf } from '../../problems.js';

export interface Operation {
  /** Whether running it twice could differ from running it once. */
  readonly changes: boolean;
  /** `origin` is the same for a request that is sent again. */
  run(args: unknown, origin?: string): unknown;
}

export type Operations = Readonly<Record<string, Operation>>;

type Handler<Shape extends z.ZodRawShape> = (args: z.infer<z.ZodObject<Shape>>, origin?: string) => unknown;

function define<Shape extends z.ZodRawShape>(changes: boolean, shape: Shape, run: Handler<Shape>): Operation {
  // A schema takes some kilobytes, so each is made when it is first used.
  let schema: z.ZodObject<Shape, z.core.$strict> | undefined;
  return {
    changes,
    run(args: unknown, origin?: string): unknown {
      schema ??= z.strictObject(shape);
      const parsed = schema.safeParse(args, { reportInput: true });
      if (parsed.success) return run(parsed.data, origin);
      const problems = problemsOf(parsed.error.issues).slice(0, 5);
      throw new ReconfdError('bad-request', `${problems.map(({ message }) => message.slice(0, 400)).join('; ')}.`);
    },
  };
}

export function query<Shape extends z.ZodRawShape>(shape: Shape, run: Handler<Shape>): Operation {
  return define(false, shape, run);
}

export function command<Shape extends z.ZodRawShape>(shape: Shape, run: Handler<Shape>): Operation {
  return define(true, shape, run);
}
