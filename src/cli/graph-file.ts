import { isMapping, readYaml } from '../board/yaml.js';

/** The daemon checks the tasks. */
export async function readGraph(file: string): Promise<unknown> {
  const value = await readYaml(file);
  return isMapping(value) ? (value.graph ?? value.tasks ?? value) : value;
}
