// The device-tree overlay of a module or of the static design, compiled with dtc if there is only its source.
import { spawnSync } from 'node:child_process';
import { devicesOnly } from '../../bitstream/formats/dtbo.js';
import { about, errnoOf, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { decodeText } from '../../text.js';
import type { Companions } from './companions.js';
import type { Found } from './designs/scan.js';
import { slotOf } from './dfx-mgr.js';
import { type InputFile, sole } from './tree.js';

const COMPILED = /\.dtbo$/i;
const SOURCE = /\.dts[io]?$/i;
const DTC_TIMEOUT_MS = 20_000;

export interface Overlay {
  readonly file: InputFile;
  readonly bytes: Buffer;
  readonly compiledHere: boolean;
}

/** The overlay of a bitstream's name, or else the only one of the files beside it that `mayBeOwn` accepts. */
function find(bitstream: Found, companions: Companions, mayBeOwn: (file: InputFile) => boolean): InputFile | undefined {
  for (const pattern of [COMPILED, SOURCE]) {
    const beside = companions.inFolder(bitstream.folder, pattern).filter(mayBeOwn);
    // The device-tree generator adds a file for the user's own nodes, which the main one includes.
    const main = sole(beside.filter(({ stem }) => !/custom/i.test(stem)));
    const found = companions.of(bitstream, pattern) ?? main;
    if (found) return found;
  }
  return undefined;
}

/** In a dfx-mgr package, a slot's folder holds one overlay, whatever its name. */
export function findOverlay(partial: Found, companions: Companions): InputFile | undefined {
  return find(partial, companions, () => slotOf(partial) !== undefined);
}

/** So does the package's own folder. Elsewhere, `pl` is the name that the device-tree generator gives it. */
export function findStaticOverlay(full: Found, companions: Companions): InputFile | undefined {
  return find(
    full,
    companions,
    (file) => !companions.isNamedAfterBitstream(file) && (full.package !== undefined || file.stem === 'pl'),
  );
}

/** Errors are worded without a subject. */
function compile(source: string, folder: string): Buffer {
  if (!source.includes('/plugin/'))
    throw new ReconfdError('bad-file', 'is not an overlay: it has no "/plugin/;" line.');
  const { error, status, stdout, stderr } = spawnSync(
    'dtc',
    ['-q', '-@', '-I', 'dts', '-O', 'dtb', '-i', folder, '-'],
    {
      input: source,
      timeout: DTC_TIMEOUT_MS,
      maxBuffer: LIMITS.overlay.bytes,
    },
  );
  if (errnoOf(error) === 'ENOENT') {
    throw new ReconfdError(
      'unsupported',
      'is overlay source, and dtc is not installed. Install device-tree-compiler, and run init again.',
    );
  }
  if (status === 0 && !error) return stdout;
  const [complaint] = String(stderr ?? '').split('\n');
  throw new ReconfdError(
    'bad-file',
    `does not compile with dtc: ${complaint?.replace('<stdin>:', 'line ') || error?.message}`,
  );
}

export async function readOverlay(file: InputFile): Promise<Overlay> {
  const stored = await file.read(LIMITS.overlay);
  const compiledHere = SOURCE.test(file.path);
  return about(file.path, () => {
    const bytes = compiledHere ? compile(decodeText(stored), file.folder) : stored;
    // A damaged one is refused now, and not at each load.
    devicesOnly(bytes);
    return { file, bytes, compiledHere };
  });
}
