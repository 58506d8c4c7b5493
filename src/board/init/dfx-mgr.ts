// A dfx-mgr package: shell.json beside the static design, and each image in <module>/<module>_slot<N>/.
import { basename } from 'node:path';
import * as z from 'zod';
import type { WireSpec } from '../../device/spec.js';
import { ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { problemsOf } from '../../problems.js';
import { decodeText } from '../../text.js';
import { yamlValue } from '../yaml/yaml.js';
import { type InputFile, SLOT_FOLDER } from './tree.js';

const number = z.coerce.number().int().min(0);
/** The vendor's files have an empty string for a number that is not given, which reads as 0. */
const optionalNumber = number.default(0);

const shellFile = z.object({
  device_name: z.string().default(''),
  reg_base: optionalNumber,
  load_base_design: z.string().default('yes'),
  isolation_slots: z.array(z.object({ offset: z.array(number).min(1), values: z.array(number) })).default([]),
});

const accelFile = z.object({
  accel_devices: z
    .array(z.object({ dev_name: z.string().default(''), reg_base: optionalNumber, reg_size: optionalNumber }))
    .default([]),
});

export interface Slot {
  readonly module: string;
  readonly number: number;
}

/** What the folder's name says, as in `fir_slot0`. The files there often have names that say nothing. */
export function slotOf({ folder }: InputFile): Slot | undefined {
  const [, module, number] = SLOT_FOLDER.exec(basename(folder)) ?? [];
  return module === undefined ? undefined : { module, number: Number(number) };
}

/** The slots that any of a socket's files are filed under. More than one is a mistake in the package. */
export function slotNumbersOf(files: readonly InputFile[]): number[] {
  return [...new Set(files.flatMap((file) => slotOf(file)?.number ?? []))];
}

/** These files are JSON as dfx-mgr's parser takes it: with comments, and commas too many or too few at a line's end. */
async function read<T>(file: InputFile, schema: z.ZodType<T>): Promise<T> {
  const text = decodeText(await file.read(LIMITS.yamlFile))
    .replace(/("(?:[^"\\]|\\.)*")|\/\/.*/g, '$1')
    .replace(/(["\d\]}])([ \t]*\n\s*")/g, '$1,$2')
    .replaceAll('\t', ' ');
  const parsed = schema.safeParse(yamlValue(text, file.path), { reportInput: true });
  if (parsed.success) return parsed.data;
  const [problem] = problemsOf(parsed.error.issues);
  throw new ReconfdError('bad-file', `${file.path} is not a valid dfx-mgr file: ${problem!.message}.`);
}

/** Linux names a platform device by its address and its node, as in `a0100000.SIHA_Manager`. */
function addressOf(regBase: number, deviceName: string): number | undefined {
  const digits = /^([\da-f]+)\./i.exec(deviceName)?.[1] ?? '0';
  return regBase || Number.parseInt(digits, 16) || undefined;
}

export interface Shell {
  /** Each slot's decouple wire. */
  readonly isolation: readonly WireSpec[];
  readonly loadsStatic: boolean;
}

/** The file gives the writes that end isolation. dfx-mgr begins it by writing zeros in the same order. */
export async function readShell(file: InputFile): Promise<Shell> {
  const shell = await read(file, shellFile);
  const base = addressOf(shell.reg_base, shell.device_name);
  const isolation = shell.isolation_slots.map(({ offset, values }) => {
    if (base === undefined)
      throw new ReconfdError(
        'bad-file',
        `${file.path} gives no address for its isolation_slots, in device_name or reg_base.`,
      );
    if (offset.length !== values.length)
      throw new ReconfdError('bad-file', `${file.path} needs one value for each offset in isolation_slots.`);
    const release = offset.map((at, index) => ({ address: base + at, value: values[index]! }));
    return { assert: release.map(({ address }) => ({ address, value: 0 })), release };
  });
  return { isolation, loadsStatic: shell.load_base_design.toLowerCase() !== 'no' };
}

export interface AccelDevice {
  readonly base: number;
  readonly size: number | undefined;
}

/** The first device that has an address, which is the accelerator's own. */
export async function readAccel(file: InputFile): Promise<AccelDevice | undefined> {
  for (const device of (await read(file, accelFile)).accel_devices) {
    const base = addressOf(device.reg_base, device.dev_name);
    if (base !== undefined) return { base, size: device.reg_size || undefined };
  }
  return undefined;
}
