import * as z from 'zod';
import { isMapping } from './yaml.js';

/** Equal for the spellings of one key. */
export function foldKey(text: string): string {
  return text.toLowerCase().replace(/[-_\s]/g, '');
}

const spellings = new WeakMap<z.core.$ZodShape, Map<string, string>>();

/** The schema's own spelling of `key`, if it has one. */
function spellingIn(shape: z.core.$ZodShape, key: string): string | undefined {
  let names = spellings.get(shape);
  if (!names) {
    names = new Map(Object.keys(shape).map((name) => [foldKey(name), name]));
    spellings.set(shape, names);
  }
  return names.get(foldKey(key));
}

function loosenObject(shape: z.core.$ZodShape, value: Record<string, unknown>): Record<string, unknown> {
  const entries = Object.entries(value).flatMap(([key, inner]) => {
    const known = spellingIn(shape, key);
    if (!known || (known !== key && known in value)) return [[key, inner]];
    return inner === null ? [] : [[known, loosen(shape[known]!, inner)]];
  });
  return Object.fromEntries(entries);
}

function loosenScalar(schema: z.core.$ZodType, value: unknown): unknown {
  if (schema instanceof z.ZodString && typeof value === 'number') return String(value);
  if (typeof value !== 'string') return value;
  if (schema instanceof z.ZodLiteral) return [...schema.values].find((option) => String(option) === value) ?? value;
  if (schema instanceof z.ZodEnum)
    return schema.options.find((option) => foldKey(String(option)) === foldKey(value)) ?? value;
  if (schema instanceof z.ZodBoolean && /^(true|yes|on|false|no|off)$/i.test(value))
    return /^(true|yes|on)$/i.test(value);
  if (schema instanceof z.ZodNumber && /^(0x[\da-f_]+|\d+)$/i.test(value)) return Number(value.replaceAll('_', ''));
  // Three digits after the point could be thousands.
  if (schema instanceof z.ZodNumber && /^\d+\.(?!\d{3}$)\d+$/.test(value)) return Number(value);
  return value;
}

/**
 * Reads data as people type it: the schema's own keys and choices in any case and with `-` or `_`, numbers in quotes,
 * an empty value for an empty mapping, and one item for a list of one. Users' own names are left as they are.
 */
export function loosen(schema: z.core.$ZodType, value: unknown): unknown {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return loosen(schema.unwrap(), value);
  }
  if (schema instanceof z.ZodPipe) return loosen(schema.in, value);
  if (schema instanceof z.ZodUnion) {
    const options = schema.options.map((option) => ({ option, loose: loosen(option, value) }));
    const fitting = options.find(({ option, loose }) => z.safeParse(option, loose).success);
    return fitting ? fitting.loose : value;
  }
  if (schema instanceof z.ZodArray)
    return (Array.isArray(value) ? value : [value]).map((item) => loosen(schema.element, item));
  if (schema instanceof z.ZodObject)
    return isMapping(value ?? {}) ? loosenObject(schema.shape, { ...(value as object) }) : value;
  if (schema instanceof z.ZodRecord && isMapping(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, loosen(schema.valueType, inner)]));
  }
  return loosenScalar(schema, value);
}
