// The settings in a generated core's configuration_information.txt that decide whether reconfd can drive it.
import type { FamilyName } from '../bitstream/parts/family.js';
import { ReconfdError } from '../errors.js';

/** Each parameter's label in Vivado's dialogue, from PG193's table 4-1. */
const LABELS = {
  HAS_AXI_LITE_IF: 'Enable the AXI Lite Interface',
  CP_COMPRESSION: 'Specify if partial bitstreams are compressed',
  CP_FAMILY: 'Managed Device Type',
} as const;

const CORE_FAMILIES: ReadonlyMap<string, FamilyName> = new Map([
  ['7series', '7-series'],
  ['ultrascale', 'ultrascale'],
  ['ultrascale_plus', 'ultrascale+'],
]);

/** Every value given for a parameter. PG193 does not fix the file's layout, so any punctuation may precede one. */
function valuesOf(text: string, parameter: keyof typeof LABELS): string[] {
  const setting = new RegExp(`\\b(?:${parameter}|${LABELS[parameter]})\\b[^\\w\\n]+(\\w+\\+?)`, 'gi');
  return [...text.matchAll(setting)].map(([, value = '']) => value.toLowerCase().replace('+', '_plus'));
}

/** The message has no subject: the caller puts the file's name in front. */
export function checkCoreSettings(text: string, family: FamilyName): void {
  const causes: string[] = [];
  if (valuesOf(text, 'HAS_AXI_LITE_IF').some((value) => ['0', 'false', 'no'].includes(value))) {
    causes.push(
      'says HAS_AXI_LITE_IF 0: the core has no registers for reconfd to drive. Generate it again with HAS_AXI_LITE_IF 1.',
    );
  }
  if (valuesOf(text, 'CP_COMPRESSION').some((value) => ['1', 'true', 'yes'].includes(value))) {
    causes.push(
      'says CP_COMPRESSION 1: the core expects images in its own compressed format, and reconfd gives it plain ones. ' +
        'Generate it again with CP_COMPRESSION 0.',
    );
  }
  const other = valuesOf(text, 'CP_FAMILY').find(
    (value) => CORE_FAMILIES.has(value) && CORE_FAMILIES.get(value) !== family,
  );
  if (other) {
    causes.push(
      `says CP_FAMILY ${other}, but the part is ${family}. Use this design's file, or generate the core again for its part.`,
    );
  }
  if (causes.length > 0) throw new ReconfdError('bad-file', causes.join(' It also '));
}
