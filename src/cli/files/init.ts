import { relative } from 'node:path';
import { processorOf } from '../../bitstream/parts/part-names.js';
import { cautionFor } from '../../bitstream/parts/parts.js';
import { formatFault, readGeometry } from '../../board/board.js';
import { checkBoard } from '../../board/check/check.js';
import { makeFolderOf, writeWhole } from '../../board/files.js';
import type { Basis } from '../../board/init/designs/pairing.js';
import { type Draft, type DraftSocket, type DraftStatic, draftBoard } from '../../board/init/draft.js';
import { Findings } from '../../board/init/findings.js';
import { renderBoard } from '../../board/init/render.js';
import type { WireSpec } from '../../device/spec.js';
import { hex, plural, someOf } from '../../text.js';
import { show, table, warn } from '../output.js';
import { prepareOutput } from './commands.js';

interface InitOptions {
  out: string;
  part?: string;
  design?: string[];
  static?: string;
  geometry?: string;
  allowNoCrc?: boolean;
  force?: boolean;
  json?: boolean;
}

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

const WEAK_PAIRINGS: ReadonlyMap<Basis, string> = new Map([
  ['folder alone', 'there is no header to compare'],
  ['header alone', 'they differ in folder and in day'],
]);

function noteWeakPairings({ path, pairings }: DraftStatic, findings: Findings): void {
  for (const [weak, cause] of WEAK_PAIRINGS) {
    const files = [...pairings].filter(([, basis]) => basis === weak).map(([file]) => file);
    if (files.length > 0)
      findings.note(
        `It is not certain that ${path} is the static design of ${someOf(files)}: ${cause}. Make sure before you use a board.`,
      );
  }
}

function summary(folder: string, draft: Draft, findings: Findings, options: InitOptions): string {
  const unused = findings.unused.map(({ files, reason, refused }) => {
    const names = someOf(files.map((file) => relative(folder, file)));
    return `  ${names}: ${refused ? 'left out, as said above' : reason}`;
  });
  return [
    `Wrote ${options.out} for ${draft.part}.`,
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

function warnOfRefusals(findings: Findings): void {
  for (const { files, reason } of findings.unused.filter(({ refused }) => refused))
    warn(`Left out: ${someOf(files)}${files.length > 1 ? '. Each' : ''} ${reason}`);
}

async function writeGenerated(files: Draft['generated']): Promise<void> {
  for (const [path, bytes] of files) {
    await makeFolderOf(path);
    await writeWhole(path, bytes);
  }
}

export async function initBoard(folder: string, options: InitOptions): Promise<void> {
  const { out } = options;
  const geometry = options.geometry === undefined ? undefined : await readGeometry(options.geometry);
  const generatedFolder = `${out}.generated`;
  const findings = new Findings();
  const wishes = { ...options, part: options.part ?? geometry?.part, geometry, generatedFolder };
  const draft = await draftBoard(folder, wishes, findings).finally(() => warnOfRefusals(findings));
  if (draft.static) noteWeakPairings(draft.static, findings);
  const caution = cautionFor(draft.geometry);
  if (caution) findings.note(caution);

  const outFolder = await prepareOutput(options);
  await writeGenerated(draft.generated);
  await writeWhole(out, renderBoard(draft, outFolder, options.geometry));
  const faults = (await checkBoard(out)).faults.filter(({ severity }) => severity === 'error');

  const result = {
    ok: faults.length === 0,
    board: out,
    part: draft.part,
    static: draft.static?.path ?? null,
    staticOverlay: draft.static?.overlay ?? null,
    clocks: draft.platform.clocks ?? {},
    axiPorts: draft.platform.axiPorts ?? {},
    sockets: draft.sockets.map(({ name }) => name),
    modules: [...new Set(draft.sockets.flatMap(({ images }) => [...images.keys()]))],
    unused: findings.unused.map(({ files, reason }) => ({ files, reason })),
    notes: findings.notes,
    faults,
  };
  const ending = result.ok ? `Try it: reconfd run --board ${out} --sim` : `${out} cannot be used until it is mended:`;
  show(result, options.json, () => `${summary(folder, draft, findings, options)}\n\n${ending}`);
  for (const fault of faults) warn(formatFault(out, fault));
  if (!result.ok) process.exitCode = 1;
}
