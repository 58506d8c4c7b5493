// The commands that work on files alone.

import { existsSync, statSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { dirname } from 'node:path';
import { parseBitstream, readImage, whyNotBuiltIn } from '../../bitstream/image.js';
import { inspect, type Report } from '../../bitstream/inspect.js';
import type { PartSpec } from '../../bitstream/parts/geometry.js';
import { formatGeometry, parseGeometry } from '../../bitstream/parts/geometry-file.js';
import { importAddresses, importDescription, withKinds } from '../../bitstream/parts/geometry-import.js';
import { partByIdcode } from '../../bitstream/parts/parts.js';
import { regionOf } from '../../bitstream/parts/region.js';
import { formatFault, readGeometry } from '../../board/board.js';
import { checkBoard } from '../../board/check/check.js';
import { fabricOf, lettersOf } from '../../board/fabric.js';
import { capFaults, countFaults } from '../../board/faults.js';
import { makeFolderOf, readBytes, readJson, writeWhole } from '../../board/files.js';
import { about, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { floorplanPicture } from '../../pictures/floorplan.js';
import { reportPage } from '../../pictures/report.js';
import { partsOf } from '../../placer/geometry.js';
import { decodeText, plural } from '../../text.js';
import { say, show, table, warn } from '../output.js';

function rowsOf(report: Report): string[][] {
  const { partial, crcChecks, crcOk, bounds } = report;
  const kind = partial === null ? 'unknown' : partial ? 'partial' : 'full';
  const rows: [string, unknown][] = [
    ['Design', report.design],
    ['Built', report.built],
    [
      'Part',
      report.idcode && `${report.part ?? 'unknown'} (${report.family ?? 'unknown family'}, IDCODE ${report.idcode})`,
    ],
    [
      'File',
      `${report.format}, ${report.byteOrder} byte order, ${report.words} words in ${plural(report.sections, 'section')}`,
    ],
    ['Kind', report.encrypted ? 'encrypted, so nothing more can be read' : `${kind}, ${report.encoding}`],
    ['Commands', report.commands.join(' ')],
    [
      'CRC',
      crcOk === null
        ? null
        : `${plural(crcChecks, 'check')}, ${crcOk ? (crcChecks ? 'all good' : 'so nothing is protected') : 'FAILED'}`,
    ],
    ['Frames', report.logicFrames === null ? null : `${report.logicFrames} logic, ${report.bramFrames} BRAM`],
    ['Frame writes', report.frameWrites],
    [
      'Bounds',
      bounds
        ?.map(({ rows, columns, bram }) => `rows ${rows}, columns ${columns}${bram && `, BRAM columns ${bram}`}`)
        .join('; '),
    ],
    ['Identifiers', report.identifiers && Object.entries(report.identifiers).flat().join(' ')],
    ['ECC mismatches', report.eccMismatches],
    ['logicSha256', report.logicSha256],
  ];
  return rows.flatMap(([name, value]) => (value === null || value === undefined ? [] : [[name, String(value)]]));
}

export async function inspectFile(
  file: string,
  options: { json?: boolean; geometry?: string; html?: string },
): Promise<void> {
  const geometry = options.geometry === undefined ? undefined : await readGeometry(options.geometry);
  const bytes = await readBytes(file, LIMITS.bitstream);
  const report = about(file, () => inspect(bytes, geometry));
  if (options.html !== undefined && !report.fault) {
    const { frames } = about(file, () => readImage(bytes, geometry));
    const sites = [...fabricOf(frames.geometry, new Map([['', regionOf(frames)]])).sites.values()];
    const picture = floorplanPicture(
      lettersOf(frames.geometry),
      sites.map((site) => ({ parts: partsOf(site), label: 'written', key: file })),
    );
    await writeWhole(
      options.html,
      reportPage(file, [{ title: frames.geometry.part, picture, rows: [['FIELD', 'VALUE'], ...rowsOf(report)] }]),
    );
  }
  show(report, options.json, () => table(rowsOf(report)));
  if (report.fault) {
    warn(`${file} ${report.fault}`);
    process.exitCode = 1;
  } else if (!geometry && report.idcode && !partByIdcode(Number(report.idcode))) {
    warn(`${file} ${whyNotBuiltIn(Number(report.idcode))}`);
  }
}

/** Returns the folder that `out` will be in, as relative paths from it are followed. */
export async function prepareOutput({ out, force }: { out: string; force?: boolean }): Promise<string> {
  if (!force && existsSync(out) && statSync(out).size > 0)
    throw new ReconfdError('bad-file', `${out} exists. Use --force to replace it.`);
  await makeFolderOf(out);
  return realpath(dirname(out));
}

export async function checkFile({ board, json }: { board: string; json?: boolean }): Promise<void> {
  const { faults: found, ...counts } = await checkBoard(board);
  const errors = countFaults(found.filter(({ severity }) => severity === 'error'));
  const faults = capFaults(found);
  for (const fault of faults) warn(formatFault(board, fault));
  show(
    { ok: errors === 0, ...counts, faults: faults.map((fault) => ({ file: board, ...fault })) },
    json,
    ({ sockets, modules, images, doubtful }) => {
      if (errors > 0) return `${plural(errors, 'fault')}.`;
      if (doubtful) return `Doubtful: ${doubtful} of ${plural(images, 'image')} may be for another static design.`;
      return `Sound: ${plural(sockets, 'socket')}, ${plural(modules, 'module')}, ${plural(images, 'image')}.`;
    },
  );
  if (errors > 0) process.exitCode = 1;
}

async function readPartSpec(file: string, part: string): Promise<PartSpec> {
  const bytes = await readBytes(file, LIMITS.bitstream);
  if (decodeText(bytes.subarray(0, 64)).trimStart().startsWith('{')) {
    const json = await readJson(file);
    return about(file, () => importDescription(part, json));
  }
  return about(file, () => {
    const { fault, idcode, labels } = parseBitstream(bytes).stream;
    if (fault) throw new ReconfdError('bad-bitstream', fault);
    if (idcode !== undefined && labels[0] === 0) return importAddresses(part, idcode, labels);
    throw new ReconfdError(
      'bad-file',
      'does not name its frames. Build a full bitstream with BITSTREAM.GENERAL.PERFRAMECRC YES.',
    );
  });
}

export async function importGeometry(
  file: string,
  options: { part: string; out: string; kinds?: string; force?: boolean },
): Promise<void> {
  const { kinds } = options;
  let spec = await readPartSpec(file, options.part.toLowerCase());
  if (kinds !== undefined) {
    const json = await readJson(kinds);
    spec = about(kinds, () => withKinds(spec, json));
  }
  const text = formatGeometry(spec);
  const geometry = about(`What ${file} gives`, () => parseGeometry(JSON.parse(text)));
  await prepareOutput(options);
  await writeWhole(options.out, text);
  say(
    `Wrote ${options.out}: ${geometry.part}, ${plural(spec.rows.length, 'row')}. Name it under "geometry" in the board file.`,
  );
}
