import { createReadStream } from 'node:fs';
import type { Frames } from '../bitstream/frames/frames.js';
import { type ColumnMap, movedSlot } from '../bitstream/relocation.js';
import { parseCellMap } from '../context/cell-map.js';
import { Extractor } from '../context/extract.js';
import type { Layout } from '../context/layout.js';
import { LocationsReader, type Naming } from '../context/locations.js';
import { type Value, valuesOf } from '../context/values.js';
import { about, ReconfdError } from '../errors.js';
import { KiB, LIMITS } from '../limits.js';
import { encodingOf, hex } from '../text.js';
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

/** The state that a bitstream starts its design with, named by an .ll file and perhaps a cell map. */
export async function readInitialValues(frames: Frames, locations: string, cellMap?: string): Promise<Value[]> {
  const cells = cellMap === undefined ? undefined : await readCellMap(cellMap);
  const layout = await readLayout(locations, locations, frames, { cells });
  const { frameWords } = frames.geometry.family;
  const words = new Uint32Array(layout.slots.length * frameWords);
  for (const [at, slot] of layout.slots.entries()) words.set(frames.at(slot)!, at * frameWords);
  return valuesOf({ shape: layout.shape, payload: new Extractor(layout, frameWords).extract(words) });
}

/** The lines of an .ll file that are in the image's frames, at their new addresses. Sites keep their old names. */
export async function moveLocations(file: string, frames: Frames, map: ColumnMap): Promise<string> {
  const { geometry } = frames;
  const head: string[] = [];
  const bits: string[] = [];
  await forEachLine(file, file, (line) => {
    const [, offset, address = '', rest] = /^\s*Bit\s+(\d+)\s+(0x[\da-f]+)(\s.*)$/i.exec(line) ?? [];
    const slot = rest === undefined ? undefined : geometry.slotOf(Number(address));
    if (rest === undefined && line.trim() !== '') head.push(line.trim());
    if (slot === undefined || frames.offsetOf(slot) === undefined) return;
    const to = movedSlot(geometry, map, slot);
    const movedOffset = Number(offset) + 32 * geometry.family.frameWords * (to - slot);
    bits.push(`Bit ${movedOffset} ${hex(geometry.addressAt(to))}${rest}`);
  });
  if (bits.length === 0) throw new ReconfdError('bad-file', `${file} lists no bit in the partial's frames.`);
  return `${[...head, ...bits].join('\n')}\n`;
}
