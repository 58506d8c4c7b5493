// Workload files: CSV as any spreadsheet saves it, or JSON. Errors are worded without a subject.
import { parse } from 'csv-parse/sync';
import * as z from 'zod';
import { isMapping } from '../board/yaml/yaml.js';
import { messageOf, ReconfdError } from '../errors.js';
import { enforceDepth } from '../limits.js';
import { problemsOf } from '../problems.js';
import { countOf, requireRoomToRead } from './memory.js';
import type { Entry } from './workload.js';

const SEPARATORS = [',', ';', '\t', '|'];
const NUMBERS = ['arrival', 'duration', 'width', 'height', 'deadline', 'load', 'software', 'clb', 'bram', 'dsp'];
const YES_NO: Readonly<Record<string, boolean>> = { true: true, yes: true, 1: true, false: false, no: false, 0: false };

/** zod describes every bad item of a list, which for millions fills the heap. So it is shown none after the first. */
function upToFirstFault<Item extends z.ZodType>(list: z.ZodArray<Item>): z.ZodType<z.output<Item>[]> {
  return z.preprocess((value) => {
    if (!Array.isArray(value)) return value;
    const bad = value.findIndex((item) => !list.element.safeParse(item).success);
    return bad < 0 ? value : value.slice(0, bad + 1);
  }, list);
}

const corner = z.tuple([z.int().min(0), z.int().min(0)]);
const link = z.object({ x: z.number(), y: z.number(), weight: z.number().min(0).default(1) });
const time = z.number().min(0);
const entry = z.object({
  id: z.union([z.string().min(1), z.number()]),
  arrival: time,
  duration: time,
  width: z.int().min(1).optional(),
  height: z.int().min(1).optional(),
  module: z.string().optional(),
  deadline: time.optional(),
  after: upToFirstFault(z.array(z.union([z.string(), z.number()]))).optional(),
  load: time.optional(),
  software: time.optional(),
  positions: upToFirstFault(z.array(corner).min(1)).optional(),
  clb: z.int().min(0).optional(),
  bram: z.int().min(0).optional(),
  dsp: z.int().min(0).optional(),
  reshapeable: z.boolean().optional(),
  links: upToFirstFault(z.array(link)).optional(),
});

type Row = readonly [where: string, fields: unknown];

function refuse(message: string): never {
  throw new ReconfdError('bad-file', message);
}

/** A decimal comma is read as one, and so are marks between thousands. What could be either is settled by `decimal`. */
function numberOf(text: string, decimal: string): number | string {
  const bare = text.normalize('NFKC').replace(/(?<=\d)[\s'\u2019](?=\d{3})/g, '');
  const group = decimal === ',' ? '.' : ',';
  const grouped = new RegExp(`^[1-9]\\d{0,2}(\\${group}\\d{3})+(\\${decimal}\\d+)?$`).test(bare);
  const plain = (grouped ? bare.replaceAll(group, '') : bare).replace(',', '.');
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : text;
}

/** Commas are decimal in a file where one stands as no mark between thousands can, or all of whose fields end in `;`. */
function decimalMark(numbers: readonly string[], separator: string): string {
  if (numbers.some((text) => /,(\d{1,2}|\d{4,})$|^0,|\d{4},|\.\d{3},/.test(text))) return ',';
  return separator === ';' && numbers.some((text) => /^\d+,\d+$/.test(text)) ? ',' : '.';
}

interface CsvRecord {
  readonly record: string[];
  readonly line: number;
}

/** Without empty rows and comments. */
function csvRecords(text: string, delimiter: string): CsvRecord[] {
  const records: CsvRecord[] = [];
  const keep = (record: string[], { lines }: { lines: number }): null => {
    // A task may be called "#1", so a line that begins so is a comment only if it has no other fields.
    const isComment = record[0]?.startsWith('#') && !record.slice(1).some(Boolean);
    if (record.some(Boolean) && !isComment) records.push({ record, line: lines });
    return null;
  };
  try {
    parse(text, {
      delimiter,
      trim: true,
      skip_empty_lines: true,
      relax_column_count: true,
      relax_quotes: true,
      on_record: keep,
    });
  } catch (error) {
    refuse(`is not CSV: ${messageOf(error)}.`);
  }
  return records;
}

function* csvRows(whole: string): Generator<Row> {
  const stated = /^"?sep=(.)"?[^\n]*/i.exec(whole);
  const text = stated ? whole.slice(stated[0].length) : whole;
  // Spaces part the ids under "after".
  requireRoomToRead(text, '\n', `${SEPARATORS.join('')} ${stated?.[1] ?? ''}`);
  // A title may stand above the header.
  const lines = text.split('\n');
  const found = lines.findIndex(
    (line) => /\barrival\b/i.test(line) && /\b(id|duration)\b/i.test(line) && !/^\s*#/.test(line),
  );
  const first = found >= 0 ? found : lines.findIndex((line) => /\w/.test(line));
  const head = lines[first] ?? refuse('is empty.');
  const separator = stated?.[1] ?? SEPARATORS.toSorted((a, b) => head.split(b).length - head.split(a).length)[0]!;
  const [header, ...rows] = csvRecords('\n'.repeat(first) + lines.slice(first).join('\n'), separator);
  if (!header) refuse('is empty.');
  const names = header.record.map((name) => name.trim().toLowerCase());
  const missing = ['id', 'arrival', 'duration'].find((name) => !names.includes(name));
  if (missing)
    refuse(`line ${header.line} has no "${missing}" column. It takes id, arrival, width, height and duration.`);
  const twice = names.find((name, at) => name !== '' && names.indexOf(name) !== at);
  if (twice) refuse(`line ${header.line} has two "${twice}" columns.`);
  const decimal = decimalMark(
    rows.flatMap(({ record }) => record.filter((_, at) => NUMBERS.includes(names[at]!))),
    separator,
  );
  const fieldOf = (name: string, text: string): unknown => {
    if (NUMBERS.includes(name)) return numberOf(text, decimal);
    if (name === 'after') return text.split(/\s*[,;|]\s*|\s+/).filter(Boolean);
    return name === 'reshapeable' ? (YES_NO[text.toLowerCase()] ?? text) : text;
  };
  for (const { record, line } of rows) {
    const where = `line ${line}`;
    if (record.slice(names.length).some(Boolean))
      refuse(`${where} has ${record.length} fields, and the header ${names.length}.`);
    const fields = names.flatMap((name, at) => (record[at]?.trim() ? [[name, fieldOf(name, record[at].trim())]] : []));
    yield [where, Object.fromEntries(fields)];
  }
}

/** An object's fields under lower-case names, without those that are null. Anything else has none. */
function fieldsOf(value: unknown): Record<string, unknown> {
  const fields: Record<string, unknown> = Object.create(null);
  if (!isMapping(value)) return fields;
  for (const key of Object.keys(value)) if (value[key] !== null) fields[key.toLowerCase()] = value[key];
  return fields;
}

function* jsonRows(text: string): Generator<Row> {
  requireRoomToRead(text, '{', '[,:');
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    refuse(`is not JSON: ${messageOf(error)}.`);
  }
  enforceDepth(value, 'bad-file');
  const list = Array.isArray(value) ? value : fieldsOf(value).tasks;
  if (!Array.isArray(list)) refuse('must be a list of tasks, or an object with one under "tasks".');
  for (const [at, task] of list.entries()) yield [`task ${at + 1}`, fieldsOf(task)];
}

export function readWorkload(text: string): Entry[] {
  const garbled = text.indexOf('\ufffd');
  if (garbled >= 0)
    refuse(`line ${countOf('\n', text.slice(0, garbled)) + 1} is not UTF-8 or UTF-16. Save the file as "CSV UTF-8".`);
  const seen = new Map<string, string>();
  const entries: Entry[] = [];
  for (const [where, fields] of /^\s*[[{]/.test(text) ? jsonRows(text) : csvRows(text)) {
    const { data, error } = entry.safeParse(fields, { reportInput: true });
    if (!data) {
      const [{ path, message }] = problemsOf(error.issues) as [ReturnType<typeof problemsOf>[0]];
      const given = (fields as Record<PropertyKey, unknown>)[path[0]!];
      refuse(`${where}: ${message}${given === undefined ? '' : ` (${JSON.stringify(given).slice(0, 40)})`}.`);
    }
    if (seen.has(`${data.id}`))
      refuse(`${where}: id ${JSON.stringify(data.id)} is also that of ${seen.get(`${data.id}`)}.`);
    if (/^(grand )?(total|sum):?$/i.test(`${data.id}`))
      refuse(`${where} looks like a row of totals. Remove it, or give the task another id.`);
    seen.set(`${data.id}`, where);
    entries.push({ ...data, where });
  }
  return entries.length > 0 ? entries : refuse('has no tasks.');
}
