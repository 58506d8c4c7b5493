// The Xilinx parts that are known by name and cannot be served, and what their users can do.

import { readPartFile } from '../part-files.js';
import { sameDevice } from './family.js';
import { findByName } from './part-names.js';

export type Obstacle = 'family' | 'several-dies' | 'no-geometry';

export interface OtherPart {
  readonly part: string;
  readonly family: string;
  readonly obstacle: Obstacle;
  readonly idcodes: readonly number[];
}

interface OthersFile {
  readonly groups: readonly { family: string; reason: Obstacle; parts: Record<string, string[]> }[];
}

/** Each follows a part's name and a comma. */
export const ADVICE: Readonly<Record<Obstacle, string>> = {
  family:
    "whose family reconfd does not serve. It serves Virtex-5, 7-series, UltraScale and UltraScale+: load this part with the vendor's tools.",
  'several-dies': "which has several dies. reconfd serves parts of one die: load this part with the vendor's tools.",
  'no-geometry':
    'whose geometry is not built in. Write a full bitstream with BITSTREAM.GENERAL.PERFRAMECRC YES, and give it to "reconfd geometry".',
};

export function otherParts(): OtherPart[] {
  const { groups } = readPartFile('others') as OthersFile;
  return groups.flatMap(({ family, reason, parts }) =>
    Object.entries(parts).map(([part, idcodes]) => ({ part, family, obstacle: reason, idcodes: idcodes.map(Number) })),
  );
}

export function otherPartByName(name: string): OtherPart | undefined {
  return findByName(otherParts(), name);
}

export function otherPartByIdcode(idcode: number): OtherPart | undefined {
  return otherParts().find(({ idcodes }) => idcodes.some((known) => sameDevice(known, idcode)));
}

/** `xc6slx9 (Spartan-6), whose family reconfd does not serve...` */
export function explainOtherPart({ part, family, obstacle }: OtherPart): string {
  return `${part} (${family}), ${ADVICE[obstacle]}`;
}
