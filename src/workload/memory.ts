// V8 aborts when its heap is full, so a workload that may not fit is refused before it is built.
import { getHeapStatistics } from 'node:v8';
import { ReconfdError } from '../errors.js';
import { MiB } from '../limits.js';
import type { Entry } from './workload.js';

/** V8's limit counts the young generation, where nothing can stay, and the program needs some room too. */
const RESERVE = 80 * MiB;

/** Generous sizes in bytes, for 64-bit V8. */
const BYTES = { character: 4, record: 600, field: 80, entry: 400, listItem: 150, outcome: 900, printed: 700 };

/** The message has no subject. */
function requireHeap(bytes: number, purpose: string): void {
  const limit = getHeapStatistics().heap_size_limit;
  const room = Math.max(limit - RESERVE, limit / 4);
  if (bytes <= room) return;
  const needed = Math.ceil(bytes / MiB);
  throw new ReconfdError(
    'too-large',
    `may need ${needed} MiB of memory ${purpose}, and Node's heap has room for ${Math.floor(room / MiB)}. Use a smaller workload, or set NODE_OPTIONS=--max-old-space-size=${needed + RESERVE / MiB}.`,
  );
}

/** How many of a text's characters are among `marks`. */
export function countOf(marks: string, text: string): number {
  let count = 0;
  for (const mark of new Set(marks)) {
    for (let at = text.indexOf(mark); at >= 0; at = text.indexOf(mark, at + 1)) count++;
  }
  return count;
}

/** Each of `recordMarks` in the text begins a row or an object, and each of `fieldMarks` a value in one. */
export function requireRoomToRead(text: string, recordMarks: string, fieldMarks: string): void {
  const records = countOf(recordMarks, text);
  const fields = countOf(fieldMarks, text);
  requireHeap(text.length * BYTES.character + records * BYTES.record + fields * BYTES.field, 'to be read');
}

/** Every run is kept until the last has ended. `printed` says that each task's outcome is then written out. */
export function requireRoomToRun(entries: readonly Entry[], runs: number, printed: boolean): void {
  let bytes = 0;
  for (const { id, module = '', after = [], positions = [], links = [] } of entries) {
    const lists = (after.length + positions.length + links.length) * BYTES.listItem;
    const names = (`${id}`.length + module.length) * BYTES.character;
    const output = printed ? BYTES.printed + names : 0;
    bytes += BYTES.entry + names + lists + runs * (BYTES.outcome + lists + output);
  }
  requireHeap(bytes, 'to be simulated');
}
