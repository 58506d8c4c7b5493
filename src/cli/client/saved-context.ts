// `reconfd context`: shows a saved context by register name, or compares two.
import { existsSync } from 'node:fs';
import { readImage } from '../../bitstream/image.js';
import { readBytes } from '../../board/files.js';
import { readInitialValues } from '../../board/layouts.js';
import { decodeContext } from '../../context/context-file.js';
import { compareValues, type Value, valuesOf } from '../../context/values.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { show, table } from '../output.js';
import type { ConnectionOptions } from './request.js';

interface ContextOptions extends ConnectionOptions {
  locations?: string;
  cells?: string;
}

const TASK_ID = /^[\da-f]{12}$/;
const SHOWN_DIGITS = 40;

async function valuesFrom(source: string, options: ContextOptions): Promise<Value[]> {
  if (TASK_ID.test(source) && !existsSync(source)) {
    const { request } = await import('./request.js');
    return (await request<{ values: Value[] }>(options, 'context', { task: source })).values;
  }
  const bytes = await readBytes(source, LIMITS.bitstream);
  if (options.locations !== undefined && !source.endsWith('.ctx')) {
    const { frames } = about(source, () => readImage(bytes));
    return readInitialValues(frames, options.locations, options.cells);
  }
  return valuesOf(about(source, () => decodeContext(bytes)));
}

function shortened(value: string | null): string {
  if (value === null) return '-';
  if (value.startsWith('0x') && value.length <= 18) return `${value} (${BigInt(value)})`;
  return value.length <= SHOWN_DIGITS
    ? value
    : `${value.slice(0, SHOWN_DIGITS / 2)}...${value.slice(-SHOWN_DIGITS / 2)}`;
}

export async function showContext(first: string, second: string | undefined, options: ContextOptions): Promise<void> {
  const values = await valuesFrom(first, options);
  if (second === undefined) {
    show({ values }, options.json, () =>
      table([['NAME', 'BITS', 'VALUE'], ...values.map(({ name, bits, value }) => [name, `${bits}`, shortened(value)])]),
    );
    return;
  }
  const differences = compareValues(values, await valuesFrom(second, options));
  const rows = differences.map((difference) => [
    difference.name,
    shortened(difference.first),
    shortened(difference.second),
  ]);
  show({ same: rows.length === 0, differences }, options.json, () =>
    rows.length === 0 ? 'They hold the same state.' : table([['NAME', 'FIRST', 'SECOND'], ...rows]),
  );
}
