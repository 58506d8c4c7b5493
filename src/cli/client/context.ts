import { existsSync } from 'node:fs';
import { readImage } from '../../bitstream/image.js';
import { readBytes } from '../../board/files.js';
import { readCellMap, readLayout } from '../../board/layouts.js';
import { decodeContext } from '../../context/context-file.js';
import { Extractor } from '../../context/extract.js';
import { compareValues, type Value, valuesOf } from '../../context/values.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { show, table } from '../output.js';
import type { ConnectionOptions } from './request.js';

interface ContextOptions extends ConnectionOptions {
  locations?: string;
  cells?: string;
}

const SHOWN_DIGITS = 40;

/** The state that a bitstream starts its design with. */
async function initialValues(
  file: string,
  bytes: Buffer,
  locations: string,
  cells: string | undefined,
): Promise<Value[]> {
  const { frames } = about(file, () => readImage(bytes));
  const layout = await readLayout(locations, locations, frames, {
    cells: cells === undefined ? undefined : await readCellMap(cells),
  });
  const { frameWords } = frames.geometry.family;
  const words = new Uint32Array(layout.slots.length * frameWords);
  for (const [at, slot] of layout.slots.entries()) words.set(frames.at(slot)!, at * frameWords);
  return valuesOf({ shape: layout.shape, payload: new Extractor(layout, frameWords).extract(words) });
}

async function valuesFrom(source: string, options: ContextOptions): Promise<Value[]> {
  if (/^[\da-f]{12}$/.test(source) && !existsSync(source)) {
    const { request } = await import('./request.js');
    return (await request<{ values: Value[] }>(options, 'context', { task: source })).values;
  }
  const bytes = await readBytes(source, LIMITS.bitstream);
  if (options.locations !== undefined && !source.endsWith('.ctx'))
    return initialValues(source, bytes, options.locations, options.cells);
  return valuesOf(about(source, () => decodeContext(bytes)));
}

function brief(value: string | null): string {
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
      table([['NAME', 'BITS', 'VALUE'], ...values.map(({ name, bits, value }) => [name, `${bits}`, brief(value)])]),
    );
    return;
  }
  const differences = compareValues(values, await valuesFrom(second, options));
  const rows = differences.map((difference) => [difference.name, brief(difference.first), brief(difference.second)]);
  show({ same: rows.length === 0, differences }, options.json, () =>
    rows.length === 0 ? 'They hold the same state.' : table([['NAME', 'FIRST', 'SECOND'], ...rows]),
  );
}
