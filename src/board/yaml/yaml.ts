// The only place that parses YAML. Time and memory stay in proportion to the limits here, whatever the text holds.
import {
  type Alias,
  Composer,
  type CST,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  type Scalar,
  type Tags,
  type YAMLError,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { ReconfdError } from '../../errors.js';
import { LIMITS, MAX_DEPTH, MiB } from '../../limits.js';
import { capFaults, type Fault } from '../faults.js';
import { readText } from '../files.js';

/** These and `MAX_DEPTH` hold with every alias written out, since that is what a schema or `JSON.stringify` walks. */
const MAX_VALUES = 500_000;
const MAX_CHARACTERS = 8 * MiB;

const TOO_DEEP = `Lists and mappings are nested deeper than the limit of ${MAX_DEPTH} levels`;

/** A value, and where its parts are written. */
export interface YamlNode {
  /** Plain data. The aliases of one anchor share one object. */
  readonly value: unknown;
  /** Of its key, if it has one. */
  readonly line: number;
  /** How many levels of lists and mappings it has. */
  readonly height: number;
  /** A mapping's own entries in the file's order, without those that it merges. An alias has none. */
  readonly entries?: ReadonlyMap<string, YamlNode>;
  readonly items?: readonly YamlNode[];
}

export interface ParsedYaml {
  /** Missing if there is any fault. */
  readonly root?: YamlNode;
  readonly faults: Fault[];
}

interface Anchor {
  /** Missing until the end of the anchor's value. */
  expansion?: { readonly node: YamlNode; readonly values: number; readonly characters: number };
}

/** A fault that ends the reading. */
class Refusal extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

const faultAt = (line: number, message: string): Fault => ({ line, message: `${message}.`, severity: 'error' });

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The package's own conversion searches the document for each alias, and limits their number, not their size. */
class Expander {
  readonly faults: Fault[] = [];
  private readonly anchors = new Map<string, Anchor>();
  private values = 0;
  private characters = 0;

  constructor(private readonly lines: LineCounter) {}

  /** `depth` counts the lists and mappings around `source`. */
  expand(source: ParsedNode | null, line: number, depth: number): YamlNode {
    if (isAlias(source)) return this.alias(source, line, depth);
    if (!source?.anchor) return this.content(source, line, depth);
    const anchor: Anchor = {};
    this.anchors.set(source.anchor, anchor);
    const { values, characters } = this;
    const node = this.content(source, line, depth);
    anchor.expansion = { node, values: this.values - values, characters: this.characters - characters };
    return node;
  }

  lineOf(source: ParsedNode): number {
    return this.lines.linePos(source.range[0]).line;
  }

  private content(source: ParsedNode | null, line: number, depth: number): YamlNode {
    if (!isMap(source) && !isSeq(source)) {
      const scalar = isScalar(source) ? source : undefined;
      this.count(line, 1, scalar?.source.length ?? 0);
      return { value: scalar?.value ?? null, line, height: 0 };
    }
    if (depth >= MAX_DEPTH) throw new Refusal(line, TOO_DEEP);
    this.count(line, 1, 0);
    return isMap(source) ? this.mapping(source, line, depth) : this.list(source, line, depth);
  }

  private alias(source: Alias.Parsed, line: number, depth: number): YamlNode {
    const name = source.source;
    const at = this.lineOf(source);
    const anchor = this.anchors.get(name);
    if (!anchor)
      throw new Refusal(at, `Alias *${name} has no anchor &${name} before it. If it is text, put it in quotes`);
    if (!anchor.expansion)
      throw new Refusal(at, `Alias *${name} refers to itself: it is inside the value that &${name} names`);
    const { node, values, characters } = anchor.expansion;
    if (depth + node.height > MAX_DEPTH) throw new Refusal(at, `${TOO_DEEP}, with alias *${name} written out`);
    this.count(at, values, characters);
    return { value: node.value, line, height: node.height };
  }

  private list(source: YAMLSeq.Parsed, line: number, depth: number): YamlNode {
    const items = source.items.map((item) => this.expand(item, this.lineOf(item), depth + 1));
    const height = 1 + items.reduce((highest, item) => Math.max(highest, item.height), 0);
    return { value: items.map(({ value }) => value), line, height, items };
  }

  private mapping(source: YAMLMap.Parsed, line: number, depth: number): YamlNode {
    const value: Record<string, unknown> = {};
    const entries = new Map<string, YamlNode>();
    const seen = new Set<string>();
    let height = 1;
    for (const pair of source.items) {
      const key = pair.key as Scalar.Parsed;
      const at = this.lineOf(key);
      const name = String(this.expand(key, at, depth + 1).value);
      if (seen.has(name)) this.faults.push(faultAt(at, `Map keys must be unique: ${name} is there twice`));
      seen.add(name);
      if (name === '<<' && key.type === 'PLAIN') {
        height = Math.max(height, this.merge(value, pair.value, at, depth));
        continue;
      }
      const entry = this.expand(pair.value, at, depth + 1);
      height = Math.max(height, 1 + entry.height);
      entries.set(name, entry);
      // Assigning it would set the object's prototype, and zod skips it without a word.
      if (name === '__proto__') this.faults.push(faultAt(at, '__proto__ cannot be a key or a name. Choose another'));
      else value[name] = entry.value;
    }
    return { value, line, height, entries };
  }

  /** Adds the entries that `target` lacks, and returns the height of what it merged. */
  private merge(target: Record<string, unknown>, source: ParsedNode | null, line: number, depth: number): number {
    const { value, height } = this.expand(source, line, depth);
    const mappings: unknown[] = Array.isArray(value) ? value : [value];
    if (!mappings.every(isMapping))
      throw new Refusal(line, 'The merge key << takes a mapping, an alias of one, or a list of those');
    for (const mapping of mappings) {
      for (const [name, inner] of Object.entries(mapping)) {
        if (!Object.hasOwn(target, name)) target[name] = inner;
      }
    }
    return Array.isArray(value) ? height - 1 : height;
  }

  private count(line: number, values: number, characters: number): void {
    this.values += values;
    this.characters += characters;
    const over = 'With its aliases written out, the file is over the limit of';
    if (this.values > MAX_VALUES) throw new Refusal(line, `${over} ${MAX_VALUES.toLocaleString('en')} keys and values`);
    if (this.characters > MAX_CHARACTERS) throw new Refusal(line, `${over} ${MAX_CHARACTERS / MiB} MiB of text`);
  }
}

/** The package recurses once a level, so it is fed a word at a time and stopped before the stack can run out. */
function* tokensOf(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides lists and mappings, the parser's stack holds the document and one scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw new Refusal(lines.linePos(parser.offset).line, TOO_DEEP);
  }
  yield* parser.end();
}

/** `!!omap`, `!!pairs` and `!!set` are not plain data, so they are read as the list or mapping that is written. */
function plainTags(tags: Tags): Tags {
  return tags.filter((tag) => typeof tag === 'string' || !/:(omap|pairs|set)$/.test(tag.tag));
}

function compose(text: string, lines: LineCounter): Document.Parsed {
  // The package's test for unique keys compares every pair of them, so the expander makes its own.
  const composer = new Composer({
    uniqueKeys: false,
    stringKeys: true,
    resolveKnownTags: false,
    customTags: plainTags,
  });
  // It makes an Error for each fault, which may be each character, and their stack traces would take a gigabyte.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    const [document, second] = composer.compose(tokensOf(text, lines), true, text.length);
    if (!second) return document!;
    throw new Refusal(lines.linePos(second.range[0]).line, 'A second YAML document starts here. A file holds only one');
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** What pasting leaves behind. The package reports only the confusion that follows, often on another line. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/^```/, 'This line is a Markdown fence, not YAML. Remove it'],
  [/^ *-?\u00a0|:\u00a0/, 'This line has a no-break space (U+00A0). Type a plain space in its place'],
  [/^ *\t\s*[^\s#]/, 'Tabs are not allowed as indentation'],
];

function syntaxFaults(text: string, errors: readonly YAMLError[], lines: LineCounter): Fault[] {
  const faults = errors.map(({ pos, message }) => faultAt(lines.linePos(pos[0]).line, message));
  const rows = text.split('\n');
  const slips = SLIPS.flatMap(([pattern, cause]) => {
    const at = rows.findIndex((row) => pattern.test(row));
    const slip = faultAt(at + 1, cause);
    return at < 0 || faults.some(({ message }) => message === slip.message) ? [] : [slip];
  });
  return capFaults([...slips, ...faults]);
}

export function parseYaml(text: string): ParsedYaml {
  const lines = new LineCounter();
  try {
    const { contents, errors } = compose(text, lines);
    if (errors.length > 0) return { faults: syntaxFaults(text, errors, lines) };
    const expander = new Expander(lines);
    const root = expander.expand(contents, contents ? expander.lineOf(contents) : 1, 0);
    return expander.faults.length > 0 ? { faults: capFaults(expander.faults) } : { root, faults: [] };
  } catch (error) {
    if (error instanceof Refusal) return { faults: [faultAt(error.line, error.message)] };
    throw error;
  }
}

/** The data in a YAML or JSON text, which came from the file `name`. */
export function yamlValue(text: string, name: string): unknown {
  const { root, faults } = parseYaml(text);
  if (root) return root.value;
  throw new ReconfdError('bad-file', faults.map(({ line, message }) => `${name}:${line}: ${message}`).join('\n'));
}

export async function readYaml(path: string, name = path): Promise<unknown> {
  return yamlValue(await readText(path, LIMITS.yamlFile, name), name);
}
