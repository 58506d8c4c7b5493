// Reads YAML against a schema, and reports every fault with its line.
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type * as z from 'zod';
import { messageOf } from '../errors.js';
import { type Path, problemsOf } from '../problems.js';
import { loosen, sameKey } from './loosen.js';

export interface Fault {
  readonly line: number;
  readonly message: string;
  /** A warning stops nothing. */
  readonly severity: 'error' | 'warning';
}

export interface ReadDocument<T> {
  /** What remains valid when the faulty entries are left out, so that checking can go on. */
  readonly value: T | undefined;
  readonly faults: Fault[];
  /** The names of a mapping's entries in the file's order, valid or not. */
  keysAt(path: Path): string[];
  lineOf(path: Path): number;
}

const keyText = (key: unknown): string => (isScalar(key) ? (key.source ?? String(key.value)) : String(key));

/** The deepest node on `path`, and where its key is. */
function find(document: Document, path: Path): { node: unknown; offset: number } {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const step of path) {
    if (typeof step === 'number' && !isSeq(node)) continue;
    const pairs = isMap(node) ? node.items : [];
    const pair =
      pairs.find(({ key }) => keyText(key) === step) ?? pairs.find(({ key }) => sameKey(keyText(key), String(step)));
    const marker: unknown = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(marker)) return { node: undefined, offset };
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return { node, offset };
}

/** Deletes the deepest entry on `path` that exists. A list goes whole. Returns false if there is none. */
function prune(value: unknown, [key, ...rest]: Path): boolean {
  if (
    key === undefined ||
    typeof value !== 'object' ||
    value === null ||
    Array.isArray(value) ||
    !Object.hasOwn(value, key)
  )
    return false;
  return prune(Reflect.get(value, key), rest) || Reflect.deleteProperty(value, key);
}

export function readDocument<T>(text: string, schema: z.ZodType<T>): ReadDocument<T> {
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false, merge: true, stringKeys: true });
  const error = (offset: number, message: string): Fault => ({
    line: lines.linePos(offset).line,
    message,
    severity: 'error',
  });
  const result = (value: T | undefined, faults: Fault[]): ReadDocument<T> => ({
    value,
    faults,
    lineOf: (path) => lines.linePos(find(document, path).offset).line,
    keysAt: (path) => {
      const { node } = find(document, path);
      return isMap(node) ? node.items.map(({ key }) => keyText(key)) : [];
    },
  });
  const syntax = document.errors.map(({ pos, message }) => error(pos[0], `${message}.`));
  if (syntax.length > 0) return result(undefined, syntax);
  let data: unknown;
  try {
    data = loosen(schema, document.toJS());
  } catch (cause) {
    return result(undefined, [error(0, `${messageOf(cause)}.`)]);
  }
  let faults: Fault[] | undefined;
  for (;;) {
    const parsed = schema.safeParse(data, { reportInput: true });
    if (parsed.success) return result(parsed.data, faults ?? []);
    const problems = problemsOf(parsed.error.issues);
    faults ??= problems.map(({ path, message }) => error(find(document, path).offset, `${message}.`));
    if (!problems.map(({ path }) => prune(data, path)).includes(true)) return result(undefined, faults);
  }
}
