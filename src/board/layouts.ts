import { createReadStream } from 'node:fs';
import type { Frames } from '../bitstream/frames/frames.js';
import { parseCellMap } from '../context/cell-map.js';
import type { Layout } from '../context/layout.js';
import { LocationsReader, type Naming } from '../context/locations.js';
import { about, ReconfdError } from '../errors.js';
import { KiB, LIMITS } from '../limits.js';
import { encodingOf } from '../text.js';
import { fileError, readText, statFile } from './files.js';

const LONGEST_LINE = 64 * KiB;

export async function readCellMap(path: string, name = path): Promise<Naming['cells']> {
  const text = await readText(path, LIMITS.description, name);
  return about(name, () => parseCellMap(text));
}

/** Streams an .ll file. */
export async function forEachLine(path: string, name: string, visit: (line: string) => void): Promise<void> {
  await statFile(path, LIMITS.locations, name);
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = '';
  try {
    for await (const chunk of createReadStream(path, { highWaterMark: 32 * KiB })) {
      decoder ??= new TextDecoder(encodingOf(chunk));
      // A CR at the end of a chunk waits, since an LF may follow it.
      const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r*\n|\r(?=[^\r\n])/);
      rest = lines.pop()!;
      if (rest.length > LONGEST_LINE) throw new ReconfdError('bad-file', `${name} is not a logic-location file.`);
      about(name, () => {
        for (const line of lines) visit(line);
      });
    }
  } catch (error) {
    throw error instanceof ReconfdError ? error : fileError(name, error);
  }
  about(name, () => visit(rest));
}

/** Keeps only the state in `frames`. */
export async function readLayout(path: string, name: string, frames: Frames, naming: Naming): Promise<Layout> {
  const reader = new LocationsReader(frames, naming);
  await forEachLine(path, name, (line) => reader.line(line));
  return about(name, () => reader.finish());
}
