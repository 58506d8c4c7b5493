// Reads YAML against a schema, and reports each fault with its line.
import type * as z from 'zod';
import { type Path, problemsOf } from '../../problems.js';
import { capFaults, type Fault } from '../faults.js';
import { foldKey, loosen } from './loosen.js';
import { isMapping, parseYaml, type YamlNode } from './yaml.js';

export interface ReadDocument<T> {
  /** What remains valid when the faulty entries are left out, so that checking can go on. */
  readonly value: T | undefined;
  readonly faults: Fault[];
  /** The names of a mapping's entries in the file's order, valid or not. */
  keysAt(path: Path): string[];
  lineOf(path: Path): number;
}

const foldedEntries = new WeakMap<YamlNode, Map<string, YamlNode>>();

/** The entry of that name, or else the first that is another spelling of it. */
function entryOf(node: YamlNode, name: string): YamlNode | undefined {
  if (!node.entries) return undefined;
  if (node.entries.has(name)) return node.entries.get(name);
  let folded = foldedEntries.get(node);
  if (!folded) {
    folded = new Map([...node.entries].reverse().map(([key, entry]) => [foldKey(key), entry]));
    foldedEntries.set(node, folded);
  }
  return folded.get(foldKey(name));
}

/** The node at `path`, if it is written there, and the line of the deepest one that is. */
function find(root: YamlNode, path: Path): { node?: YamlNode; line: number } {
  let node = root;
  for (const step of path) {
    // One item may stand for a list of one.
    if (typeof step === 'number' && !node.items) continue;
    const inner = node.items ? node.items[Number(step)] : entryOf(node, String(step));
    if (!inner) return { line: node.line };
    node = inner;
  }
  return { node, line: node.line };
}

/** Entries that are merged in have no place among the mapping's own, so they come first. */
function keysOf(node: YamlNode | undefined): string[] {
  if (!node || !isMapping(node.value)) return [];
  const merged = Object.keys(node.value).filter((key) => !node.entries?.has(key));
  return [...merged, ...(node.entries?.keys() ?? [])];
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

/** Undefined if one entry has so many faults that zod, which passes them as arguments, overflows the stack. */
function tryParse<T>(schema: z.ZodType<T>, data: unknown): z.ZodSafeParseResult<T> | undefined {
  try {
    return schema.safeParse(data, { reportInput: true });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function validate<T>(root: YamlNode, schema: z.ZodType<T>): Pick<ReadDocument<T>, 'value' | 'faults'> {
  const data = loosen(schema, root.value);
  let faults: Fault[] | undefined;
  for (;;) {
    const parsed = tryParse(schema, data);
    if (!parsed) {
      const message = 'There are too many faults to list. Cut the longest list or mapping short to see them.';
      return { value: undefined, faults: faults ?? [{ line: root.line, message, severity: 'error' }] };
    }
    if (parsed.success) return { value: parsed.data, faults: faults ?? [] };
    const problems = problemsOf(parsed.error.issues);
    faults ??= capFaults(
      problems.map(({ path, message }) => ({ line: find(root, path).line, message: `${message}.`, severity: 'error' })),
    );
    if (!problems.map(({ path }) => prune(data, path)).includes(true)) return { value: undefined, faults };
  }
}

export function readDocument<T>(text: string, schema: z.ZodType<T>): ReadDocument<T> {
  const { root, faults } = parseYaml(text);
  if (!root) return { value: undefined, faults, lineOf: () => 1, keysAt: () => [] };
  return {
    ...validate(root, schema),
    lineOf: (path) => find(root, path).line,
    keysAt: (path) => keysOf(find(root, path).node),
  };
}
