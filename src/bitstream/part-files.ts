// The tables in boards/parts are read when they are first needed, so a daemon holds only its own die.
import { createRequire } from 'node:module';

/** The path leads to the same folder from here and from dist/chunks. Other bundles carry the files inside them. */
export function readPartFile(name: string): unknown {
  return createRequire(import.meta.url)(`../../boards/parts/${name}.json`);
}
