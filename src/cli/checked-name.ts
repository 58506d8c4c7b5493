import { nameSchema } from '../names.js';
import { UsageError } from './usage-error.js';

export function checkedName(option: string, name: string): string {
  const problem = nameSchema.safeParse(name).error?.issues[0];
  if (problem) throw new UsageError(`${option}: ${problem.message}.`);
  return name;
}
