// reconfd's own geometry format. A column is `frames[:kind][*repeats]`, and rows that are alike share one entry.
import * as z from 'zod';
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { FAMILIES, FAMILY_NAMES, type Family } from './family.js';
import { BOTTOM_HALF } from './frame-address.js';
import { type ColumnSpec, Geometry, type PartSpec, type RowSpec } from './geometry.js';

const geometryFile = z.object({
  version: z.literal(1),
  part: z.string().regex(/^[a-z0-9]+$/),
  idcode: z.string().regex(/^0x[0-9a-f]{1,8}$/i),
  family: z.enum(FAMILY_NAMES),
  source: z.string().default(''),
  layouts: z.array(z.object({ rows: z.string(), logic: z.string(), bram: z.string() })).min(1),
});

function refuse(cause: string): never {
  throw new ReconfdError('bad-file', `is not a valid geometry file: ${cause}.`);
}

const tokens = (text: string): string[] => text.split(/\s+/).filter(Boolean);

/** The FAR row field for `top0`, `bottom1` or, in families without halves, a plain number. */
export function parseRowName(family: Family, name: string): number {
  const match = (family.halves ? /^(top|bottom)([12]?\d)$/ : /^()([1-5]?\d)$/).exec(name);
  if (!match) refuse(`"${name}" is not a row of a ${family.name} part`);
  return (match[1] === 'bottom' ? BOTTOM_HALF : 0) + Number(match[2]);
}

function rowName(family: Family, row: number): string {
  if (!family.halves) return `${row}`;
  return row >= BOTTOM_HALF ? `bottom${row - BOTTOM_HALF}` : `top${row}`;
}

function parseColumns({ far }: Family, text: string): ColumnSpec[] {
  const columns = tokens(text).flatMap((token) => {
    const match = /^([1-9]\d*)(?::([^*]+))?(?:\*([1-9]\d{0,2}))?$/.exec(token);
    if (!match || Number(match[1]) > 1 << far.column) refuse(`"${token}" is not a column`);
    const column: ColumnSpec = { frames: Number(match[1]), ...(match[2] ? { kind: match[2] } : {}) };
    return Array.from({ length: Number(match[3] ?? 1) }, () => column);
  });
  if (columns.length > 1 << (far.row - far.column)) refuse('a row has more columns than FAR can address');
  return columns;
}

function formatColumns(columns: readonly ColumnSpec[]): string {
  const runs: { token: string; repeats: number }[] = [];
  for (const { frames, kind } of columns) {
    const token = kind ? `${frames}:${kind}` : `${frames}`;
    const last = runs.at(-1);
    if (last?.token === token) last.repeats++;
    else runs.push({ token, repeats: 1 });
  }
  return runs.map(({ token, repeats }) => (repeats > 1 ? `${token}*${repeats}` : token)).join(' ');
}

/** Reads the parsed JSON of a geometry file. */
export function parsePartSpec(json: unknown): PartSpec {
  const parsed = geometryFile.safeParse(json);
  if (!parsed.success) {
    const issue = parsed.error.issues[0]!;
    refuse(`${issue.path.join('.')}: ${issue.message}. Make one with "reconfd geometry"`);
  }
  const { part, idcode, source, layouts } = parsed.data;
  const family = FAMILIES[parsed.data.family];
  const rows = layouts.flatMap((layout): RowSpec[] => {
    const [logic, bram] = [parseColumns(family, layout.logic), parseColumns(family, layout.bram)];
    return tokens(layout.rows).map((name) => ({ row: parseRowName(family, name), logic, bram }));
  });
  if (new Set(rows.map(({ row }) => row)).size < rows.length) refuse('it lists a row twice');
  if (rows.length === 0 || rows.some(({ logic }) => logic.length === 0)) refuse('every row needs logic columns');
  return { part, idcode: Number(idcode), family, source, rows };
}

export function parseGeometry(json: unknown): Geometry {
  return new Geometry(parsePartSpec(json));
}

export function formatGeometry({ part, idcode, family, source, rows }: PartSpec): string {
  const layouts: z.infer<typeof geometryFile>['layouts'] = [];
  for (const row of rows.toSorted((a, b) => a.row - b.row)) {
    const [name, logic, bram] = [rowName(family, row.row), formatColumns(row.logic), formatColumns(row.bram)];
    const alike = layouts.find((layout) => layout.logic === logic && layout.bram === bram);
    if (alike) alike.rows += ` ${name}`;
    else layouts.push({ rows: name, logic, bram });
  }
  return `${JSON.stringify({ version: 1, part, idcode: hex(idcode), family: family.name, source, layouts }, null, 2)}\n`;
}
