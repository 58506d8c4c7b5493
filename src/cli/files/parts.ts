import { type Obstacle, otherParts } from '../../bitstream/parts/other-parts.js';
import {
  type BuiltInPart,
  builtInParts,
  type Checked,
  cautionFor,
  partByName,
  provenanceOf,
  requirePart,
} from '../../bitstream/parts/parts.js';
import { hex } from '../../text.js';
import { show, table } from '../output.js';

const CHECKED: Readonly<Record<Checked, string>> = {
  columns: 'every column',
  total: 'total and kinds',
  kinds: 'kinds only',
};

const LEGEND = [
  'CHECKED says what agrees with a second source: the frames of every column, the total of frames and the kinds of the',
  'columns, or their kinds only. "reconfd parts PART" gives the sources, or says what to do about a part that is not here.',
].join('\n');

function listDies(parts: readonly BuiltInPart[]): string {
  const rows = new Map<string, string[]>();
  for (const { die, family, checked } of parts) {
    const names = parts.filter((other) => other.die === die).map(({ part }) => part);
    rows.set(die, [die, family, CHECKED[checked], names.join(' ')]);
  }
  return table([['DIE', 'FAMILY', 'CHECKED', 'PARTS'], ...rows.values()]);
}

function listOthers(): string {
  const having = (obstacle: Obstacle): ReturnType<typeof otherParts> =>
    otherParts().filter((part) => part.obstacle === obstacle);
  const families = new Set(having('family').map(({ family }) => family));
  const names = (obstacle: Obstacle): string[] => having(obstacle).map(({ part }) => part);
  return table([
    ['Other families', [...families, 'Versal'].join(', ')],
    ['Several dies', names('several-dies').join(' ')],
    ['No geometry', names('no-geometry').join(' ')],
  ]);
}

function showPart(name: string, json: boolean | undefined): void {
  const part = requirePart(name);
  const result = { ...part, idcode: hex(part.idcode), ...provenanceOf(part.die) };
  show(result, json, ({ idcode, family, die, source, checks }) => {
    const rows = [
      ['Part', `${part.part} (${family}, IDCODE ${idcode})`],
      ['Die', die],
      ['Source', source],
      ...checks.map((check, at) => [at === 0 ? 'Checked' : '', check]),
    ];
    const caution = cautionFor(partByName(part.part));
    return table(caution ? [...rows, ['Caution', caution]] : rows);
  });
}

export function listParts(name: string | undefined, { json }: { json?: boolean }): void {
  if (name !== undefined) {
    showPart(name, json);
    return;
  }
  const parts = builtInParts();
  const result = parts.map((part) => ({ ...part, idcode: hex(part.idcode) }));
  show(result, json, () => `${listDies(parts)}\n\n${LEGEND}\n\nNot served:\n${listOthers()}`);
}
