// A dfx-mgr package: shell.json beside the static design, and each image in <module>/<module>_slot<N>/.
import { basename, dirname } from 'node:path';
import { parse } from 'yaml';
import * as z from 'zod';
import type { WireSpec } from '../../device/spec.js';
import { ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { readText } from '../files.js';
import type { Window } from './hwh.js';

const number = z.coerce.number().int().min(0);
const shell = z.object({
  reg_base: number.default(0),
  isolation_slots: z.array(z.object({ offset: z.array(number).min(1), values: z.array(number) })).default([]),
});
const accel = z.object({ accel_devices: z.array(z.object({ reg_base: number, reg_size: number })).default([]) });

/** `fir_slot0`, if the file is in such a folder. The files there often have names that say nothing. */
export function slotFolderOf(path: string): string | undefined {
  return /^.+_slot_?\d+$/i.exec(basename(dirname(path)))?.[0];
}

/** These files are JSON as dfx-mgr's parser takes it, with comments and trailing commas. */
async function read<T>(path: string, schema: z.ZodType<T>): Promise<T> {
  const text = (await readText(path, LIMITS.boardFile))
    .replace(/("(?:[^"\\]|\\.)*")|\/\/.*/g, '$1')
    .replace(/\s/g, ' ');
  try {
    return schema.parse(parse(text));
  } catch {
    throw new ReconfdError('bad-file', `${path} is not a valid dfx-mgr file.`);
  }
}

/** Each slot's decouple wire. The file gives only the writes that end isolation, so zeros in reverse begin it. */
export async function readIsolation(path: string): Promise<WireSpec[]> {
  const { reg_base: base, isolation_slots: slots } = await read(path, shell);
  if (slots.length > 0 && (base === 0 || slots.some(({ offset, values }) => offset.length !== values.length))) {
    throw new ReconfdError('bad-file', `${path} needs reg_base, and one value for each offset.`);
  }
  return slots.map(({ offset, values }) => {
    const release = offset.map((at, index) => ({ address: base + at, value: values[index]! }));
    return { assert: release.map(({ address }) => ({ address, value: 0 })).reverse(), release };
  });
}

export async function readAccelWindow(path: string): Promise<Window | undefined> {
  const [device] = (await read(path, accel)).accel_devices;
  return device?.reg_size ? { base: device.reg_base, size: device.reg_size } : undefined;
}
