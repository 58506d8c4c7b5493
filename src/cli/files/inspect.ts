import type { Frames } from '../../bitstream/frames/frames.js';
import { readImage, whyNotBuiltIn } from '../../bitstream/image.js';
import { inspect, type Report } from '../../bitstream/inspect.js';
import { partByIdcode } from '../../bitstream/parts/parts.js';
import { regionOf } from '../../bitstream/parts/region.js';
import { fabricOf, lettersOf } from '../../board/fabric.js';
import { readBytes, writeWhole } from '../../board/files.js';
import { about } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { floorplanPicture } from '../../pictures/floorplan.js';
import { reportPage } from '../../pictures/report.js';
import { partsOf } from '../../placer/geometry.js';
import { plural } from '../../text.js';
import { show, table, warn } from '../output.js';
import { givenGeometry } from './input-output.js';

function describeKind({ encrypted, partial, encoding }: Report): string {
  if (encrypted) return 'encrypted, so nothing more can be read';
  if (partial === null) return `unknown, ${encoding}`;
  return `${partial ? 'partial' : 'full'}, ${encoding}`;
}

function describeCrc({ crcOk, crcChecks }: Report): string | null {
  if (crcOk === null) return null;
  const checks = plural(crcChecks, 'check');
  if (!crcOk) return `${checks}, FAILED`;
  return `${checks}, ${crcChecks > 0 ? 'all good' : 'so nothing is protected'}`;
}

function rowsOf(report: Report): string[][] {
  const { part, family, idcode, format, byteOrder, words, sections } = report;
  const bounds = report.bounds?.map(
    ({ rows, columns, bram }) => `rows ${rows}, columns ${columns}${bram && `, BRAM columns ${bram}`}`,
  );
  const rows: [string, unknown][] = [
    ['Design', report.design],
    ['Built', report.built],
    ['Part', idcode && `${part ?? 'unknown'} (${family ?? 'unknown family'}, IDCODE ${idcode})`],
    ['File', `${format}, ${byteOrder} byte order, ${words} words in ${plural(sections, 'section')}`],
    ['Kind', describeKind(report)],
    ['Commands', report.commands.join(' ')],
    ['CRC', describeCrc(report)],
    ['Frames', report.logicFrames === null ? null : `${report.logicFrames} logic, ${report.bramFrames} BRAM`],
    ['Frame writes', report.frameWrites],
    ['Bounds', bounds?.join('; ')],
    ['Identifiers', report.identifiers && Object.entries(report.identifiers).flat().join(' ')],
    ['ECC mismatches', report.eccMismatches],
    ['logicSha256', report.logicSha256],
  ];
  return rows.flatMap(([name, value]) => (value === null || value === undefined ? [] : [[name, String(value)]]));
}

/** A page that shows where the frames land on the part. */
function pageOf(file: string, frames: Frames, report: Report): string {
  const { geometry } = frames;
  const { sites } = fabricOf(geometry, new Map([['', regionOf(frames)]]));
  const patches = [...sites.values()].map((site) => ({ parts: partsOf(site), label: 'written', key: file }));
  const picture = floorplanPicture(lettersOf(geometry), patches);
  return reportPage(file, [{ title: geometry.part, picture, rows: [['FIELD', 'VALUE'], ...rowsOf(report)] }]);
}

export async function inspectFile(
  file: string,
  options: { json?: boolean; geometry?: string; html?: string },
): Promise<void> {
  const geometry = await givenGeometry(options);
  const bytes = await readBytes(file, LIMITS.bitstream);
  const report = about(file, () => inspect(bytes, geometry));
  if (options.html !== undefined && !report.fault) {
    const { frames } = about(file, () => readImage(bytes, geometry));
    await writeWhole(options.html, pageOf(file, frames, report));
  }
  show(report, options.json, () => table(rowsOf(report)));
  if (report.fault) {
    warn(`${file} ${report.fault}`);
    process.exitCode = 1;
  } else if (!geometry && report.idcode && !partByIdcode(Number(report.idcode))) {
    warn(`${file} ${whyNotBuiltIn(Number(report.idcode))}`);
  }
}
