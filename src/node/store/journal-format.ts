import { setImmediate } from 'node:timers/promises';
import crc32 from 'crc-32';

// A journal is a snapshot with one record a line, a line that ends the snapshot, one commit a line, and padding.
// A line is START, a CRC-32 of the rest in hex, then a tab before each key and each value, and END. Keys and values
// are JSON, which holds none of these three bytes, so the next line can be found after any damage.
const START = '\x1e';
const END = '\n';
const HEAD_BYTES = START.length + 8;
const END_OF_SNAPSHOT = 'end of snapshot';

/** The event loop gets a turn after this many records. */
const RECORDS_A_TURN = 500;

/** A key and its value as JSON, which is empty for a removal. */
export type Entry = readonly [key: string, json: string];

const hex = (crc: number): string => (crc >>> 0).toString(16).padStart(8, '0');
const fieldsOf = ([key, json]: Entry): string => `\t${JSON.stringify(key)}\t${json}`;

export const checksumOf = (bytes: Uint8Array): string => hex(crc32.buf(bytes));

/** The length of a line that holds only this entry. */
export const lineBytes = (entry: Entry): number => HEAD_BYTES + Buffer.byteLength(fieldsOf(entry)) + END.length;

export async function forEachInTurns<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % RECORDS_A_TURN === 0) await setImmediate();
  }
}

function lineOf(text: string): Buffer {
  const line = Buffer.from(START.padEnd(HEAD_BYTES) + text + END);
  line.write(checksumOf(line.subarray(HEAD_BYTES, -END.length)), START.length);
  return line;
}

export async function encodeCommit(entries: Iterable<Entry>): Promise<Buffer> {
  const parts: Buffer[] = [];
  let crc = 0;
  await forEachInTurns(entries, (entry) => {
    const part = Buffer.from(fieldsOf(entry));
    crc = crc32.buf(part, crc);
    parts.push(part);
  });
  return Buffer.concat([Buffer.from(START + hex(crc)), ...parts, Buffer.from(END)]);
}

export async function encodeSnapshot(entries: Iterable<Entry>): Promise<Buffer> {
  const lines: Buffer[] = [];
  await forEachInTurns(entries, (entry) => lines.push(lineOf(fieldsOf(entry))));
  return Buffer.concat([...lines, lineOf(END_OF_SNAPSHOT)]);
}

export interface Decoded {
  /** Where the last good line starts and ends. What follows it is padding, or a commit that was cut short. */
  readonly lastStart: number;
  readonly end: number;
  readonly damaged: boolean;
}

/** Passes on the entries of every good line, in order. */
export function decode(journal: Buffer, apply: (entry: Entry) => void): Decoded {
  let lastStart = 0;
  let end = 0;
  let hasGap = false;
  let hasSnapshot = false;
  for (let start = journal.indexOf(START); start >= 0; start = journal.indexOf(START, start + 1)) {
    const stop = journal.indexOf(END, start);
    if (stop < 0) break;
    const body = journal.subarray(start + HEAD_BYTES, stop);
    if (journal.toString('latin1', start + START.length, start + HEAD_BYTES) !== checksumOf(body)) continue;
    const [remark, ...fields] = body.toString().split('\t');
    for (let i = 0; i < fields.length; i += 2) apply([JSON.parse(fields[i]!), fields[i + 1]!]);
    hasSnapshot ||= remark === END_OF_SNAPSHOT;
    hasGap ||= start !== end;
    lastStart = start;
    end = stop + END.length;
  }
  return { lastStart, end, damaged: hasGap || !hasSnapshot };
}
