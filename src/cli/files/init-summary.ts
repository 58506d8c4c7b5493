// What `reconfd init` found, in words.
import { relative } from 'node:path';
import { processorOf } from '../../bitstream/parts/part-names.js';
import type { Draft, DraftSocket, DraftStatic } from '../../board/init/draft.js';
import type { Findings } from '../../board/init/findings.js';
import type { WireSpec } from '../../device/spec.js';
import { hex, plural, someOf } from '../../text.js';
import { table } from '../output.js';

function describeWire({ decoupler, shutdownManager, register, bit, emio, release }: WireSpec): string {
  if (decoupler !== undefined) return `decoupler ${hex(decoupler)}`;
  if (shutdownManager !== undefined) return `shutdown manager ${hex(shutdownManager)}`;
  if (register !== undefined) return `bit ${bit} of ${hex(register)}`;
  return release ? `${plural(release.length, 'write')} at ${hex(release[0]!.address)}` : `EMIO ${emio}`;
}

function socketRow({ name, images, match, decouple, registers }: DraftSocket): string[] {
  return [
    name,
    match ? `${match.cell.beyond ? 'behind ' : ''}${match.cell.path} (by ${match.evidence})` : '-',
    decouple.map(describeWire).join(', ') || 'none',
    registers ? hex(registers.base) : 'none',
    [...images.keys()].join(' '),
  ];
}

/** `1 partial by frames, 2 by folder and header`. */
function describePairing({ pairings }: DraftStatic, images: number): string {
  const counts = new Map<string, number>();
  for (const basis of pairings.values()) counts.set(`by ${basis}`, (counts.get(`by ${basis}`) ?? 0) + 1);
  if (images > pairings.size) counts.set('on your word', images - pairings.size);
  return [...counts].map(([basis, count], at) => `${at === 0 ? plural(count, 'partial') : count} ${basis}`).join(', ');
}

function staticRows({ static: full, sockets }: Draft): string[][] {
  if (!full) return [['Static design', 'none']];
  const images = sockets.reduce((sum, socket) => sum + socket.images.size, 0);
  return [
    ['Static design', full.path],
    ['Paired with it', describePairing(full, images)],
    ['Its overlay', full.overlay ?? 'none'],
  ];
}

function platformRows({ platform: { clocks = {}, axiPorts = {} }, handoff, part }: Draft): string[][] {
  if (processorOf(part) === undefined) return [];
  const list = (items: string[]): string => items.join(', ') || (handoff ? 'none' : 'unknown, with no hand-off file');
  return [
    ['Clocks', list(Object.entries(clocks).map(([clock, mhz]) => `${clock} at ${mhz} MHz`))],
    ['AXI port widths', list(Object.entries(axiPorts).map(([port, bits]) => `${port} at ${bits} bits`))],
  ];
}

export function summaryOf(folder: string, out: string, draft: Draft, findings: Findings): string {
  const unused = findings.unused.map(({ files, reason, refused }) => {
    const names = someOf(files.map((file) => relative(folder, file)));
    return `  ${names}: ${refused ? 'left out, as said above' : reason}`;
  });
  return [
    `Wrote ${out} for ${draft.part}.`,
    table([
      ...staticRows(draft),
      ['Hand-off file', draft.handoff ?? 'none'],
      ...platformRows(draft),
      ...(draft.generated.size > 0 ? [['Also written', someOf([...draft.generated.keys()])]] : []),
    ]),
    table([['SOCKET', 'BLOCK', 'DECOUPLE', 'REGISTERS', 'MODULES'], ...draft.sockets.map(socketRow)]),
    ...(unused.length > 0 ? [['Unused:', ...unused].join('\n')] : []),
    ...(findings.notes.length > 0 ? [findings.notes.join('\n')] : []),
  ].join('\n\n');
}
