import * as z from 'zod';
import { ReconfdError } from '../errors.js';
import { problemsOf } from '../problems.js';

export interface Operation {
  /** Whether running it twice could differ from running it once. */
  readonly changes: boolean;
  run(args: unknown): unknown;
}

export type Operations = Readonly<Record<string, Operation>>;

function define<Shape extends z.ZodRawShape>(
  changes: boolean,
  shape: Shape,
  run: (args: z.infer<z.ZodObject<Shape>>) => unknown,
): Operation {
  const schema = z.strictObject(shape);
  return {
    changes,
    run(args: unknown): unknown {
      const parsed = schema.safeParse(args, { reportInput: true });
      if (parsed.success) return run(parsed.data);
      const problems = problemsOf(parsed.error.issues).slice(0, 5);
      throw new ReconfdError('bad-request', `${problems.map(({ message }) => message.slice(0, 400)).join('; ')}.`);
    },
  };
}

export function query<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (args: z.infer<z.ZodObject<Shape>>) => unknown,
): Operation {
  return define(false, shape, run);
}

export function command<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (args: z.infer<z.ZodObject<Shape>>) => unknown,
): Operation {
  return define(true, shape, run);
}
