// Vivado's hardware hand-off file: a block design's blocks, their connections and their addresses.
import { XMLParser } from 'fast-xml-parser';
import { messageOf, ReconfdError } from '../../../errors.js';
import { LIMITS } from '../../../limits.js';
import { decodeText } from '../../../text.js';
import type { InputFile } from '../tree.js';

export interface Window {
  readonly base: number;
  readonly size: number;
}

export interface Pin {
  readonly instance: string;
  readonly port: string;
}

export interface Port {
  readonly name: string;
  readonly isClockOrReset: boolean;
  /** An input's driver, or an output's loads. */
  readonly connections: readonly Pin[];
}

export interface Block {
  /** Its path with `_` for `/`, as connections name it. */
  readonly instance: string;
  /** Its place in the hierarchy, as in `/video/pr_0`. */
  readonly path: string;
  /** The IP core, or the partition definition. A block design container has none. */
  readonly type: string;
  /** Vivado marks it as a reconfigurable partition. */
  readonly reconfigurable: boolean;
  readonly parameters: ReadonlyMap<string, string>;
  readonly ports: readonly Port[];
  /** Where a processor finds its registers. */
  readonly windows: readonly Window[];
}

export interface Handoff {
  readonly file: InputFile;
  /** The block design's name. */
  readonly name: string;
  readonly device: string;
  readonly blocks: ReadonlyMap<string, Block>;
  readonly hasProcessor: boolean;
  readonly hasHardProcessor: boolean;
  /** Which Vivado wrote it, and when. */
  readonly release: string;
  readonly written: string;
  /** In a module's own file, the addresses behind its bus interfaces. */
  readonly externalWindows: readonly Window[];
}

export const PROCESSOR = /^(processing_system7|zynq_ultra_ps_e|microblaze)/;

type Element = Readonly<Record<string, unknown>>;

/** The elements at the end of a path of tags. */
function children(parent: Element, ...tags: string[]): Element[] {
  let level: Element[] = [parent];
  for (const tag of tags) level = level.flatMap((element) => [element[tag] ?? []].flat() as Element[]);
  return level;
}

function attribute(element: Element | undefined, name: string): string {
  return String(element?.[name] ?? '');
}

function windowOf(range: Element): Window[] {
  const base = Number(range.BASEVALUE);
  const size = Number(range.HIGHVALUE) - base + 1;
  return size > 0 && range.MEMTYPE !== 'MEMORY' ? [{ base, size }] : [];
}

function portOf(port: Element): Port {
  return {
    name: attribute(port, 'NAME'),
    isClockOrReset: /^(clk|rst)$/i.test(attribute(port, 'SIGIS')),
    connections: children(port, 'CONNECTIONS', 'CONNECTION').map((connection) => ({
      instance: attribute(connection, 'INSTANCE'),
      port: attribute(connection, 'PORT'),
    })),
  };
}

function blockOf(module: Element, addressMap: readonly Element[]): Block {
  const instance = attribute(module, 'INSTANCE');
  const parameters = new Map(
    children(module, 'PARAMETERS', 'PARAMETER').map((it) => [attribute(it, 'NAME'), attribute(it, 'VALUE')]),
  );
  return {
    instance,
    path: attribute(module, 'FULLNAME') || `/${instance}`,
    type: attribute(module, 'MODTYPE'),
    reconfigurable: module.BDTYPE === 'RBD' || /^(true|1)$/i.test(parameters.get('ENABLE_DFX') ?? ''),
    parameters,
    ports: children(module, 'PORTS', 'PORT').map(portOf),
    windows: addressMap.filter((range) => range.INSTANCE === instance).flatMap(windowOf),
  };
}

function parseXml(text: string, path: string): Element {
  const parser = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', processEntities: false });
  try {
    return parser.parse(text, true);
  } catch (error) {
    throw new ReconfdError('bad-file', `${path} is not valid XML: ${messageOf(error)}`);
  }
}

export async function readHandoff(file: InputFile): Promise<Handoff> {
  const [system] = children(parseXml(decodeText(await file.read(LIMITS.description)), file.path), 'EDKSYSTEM');
  if (!system) throw new ReconfdError('bad-file', `${file.path} is not a hardware hand-off file: it has no EDKSYSTEM.`);
  const modules = children(system, 'MODULES', 'MODULE');
  // Linux runs on the hard processor where there is one, and each bus master has an address map of its own.
  const processors = modules.filter((module) => PROCESSOR.test(attribute(module, 'MODTYPE')));
  const hard = processors.filter((module) => !attribute(module, 'MODTYPE').startsWith('microblaze'));
  const masters = [hard, processors, modules].find(({ length }) => length > 0) ?? [];
  const addressMap = masters.flatMap((module) => children(module, 'MEMORYMAP', 'MEMRANGE'));
  const [info] = children(system, 'SYSTEMINFO');
  return {
    file,
    name: attribute(info, 'NAME'),
    device: attribute(info, 'DEVICE'),
    blocks: new Map(modules.map((module) => [attribute(module, 'INSTANCE'), blockOf(module, addressMap)])),
    hasProcessor: processors.length > 0,
    hasHardProcessor: hard.length > 0,
    release: attribute(system, 'VIVADOVERSION'),
    written: attribute(system, 'TIMESTAMP'),
    externalWindows: children(system, 'EXTERNALINTERFACES', 'BUSINTERFACE', 'MEMORYMAP', 'MEMRANGE').flatMap(windowOf),
  };
}

/** Joins windows that touch or overlap, and sorts them by address. */
export function joinWindows(windows: readonly Window[]): Window[] {
  const joined: Window[] = [];
  for (const window of windows.toSorted((a, b) => a.base - b.base)) {
    const last = joined.at(-1);
    if (!last || last.base + last.size < window.base) joined.push(window);
    else
      joined[joined.length - 1] = { base: last.base, size: Math.max(last.size, window.base + window.size - last.base) };
  }
  return joined;
}
