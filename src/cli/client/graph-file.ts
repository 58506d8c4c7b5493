import { isMapping, readYaml } from '../../board/yaml/yaml.js';
import { ReconfdError } from '../../errors.js';

/** The daemon checks the tasks. */
export async function readGraph(file: string): Promise<unknown> {
  const value = await readYaml(file);
  if (value === null) throw new ReconfdError('bad-file', `${file} is empty. It needs a list of tasks.`);
  return isMapping(value) ? (value.graph ?? value.tasks ?? value) : value;
}
