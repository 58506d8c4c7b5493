// Vivado's hardware hand-off file, which holds the static design's address map.
import { XMLParser } from 'fast-xml-parser';
import { messageOf, ReconfdError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { readText } from '../files.js';

export interface Window {
  readonly base: number;
  readonly size: number;
}

type Element = Readonly<Record<string, unknown>>;

function descendants(node: unknown, tag: string): Element[] {
  if (typeof node !== 'object' || node === null) return [];
  return Object.entries(node).flatMap(([key, child]) =>
    key === tag ? ([child].flat() as Element[]) : descendants(child, tag),
  );
}

export class HardwareHandoff {
  private constructor(private readonly root: unknown) {}

  static async read(path: string): Promise<HardwareHandoff> {
    const text = await readText(path, LIMITS.description);
    const parser = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', processEntities: false });
    try {
      return new HardwareHandoff(parser.parse(text, true));
    } catch (error) {
      throw new ReconfdError('bad-file', `${path} is not valid XML: ${messageOf(error)}`);
    }
  }

  /** The registers of a block, which a socket's name may give with `pblock_` and the design's name in front. */
  windowOf(name: string): Window | undefined {
    const wanted = `_${name.toLowerCase()}`;
    const [range] = descendants(this.root, 'MEMRANGE')
      .filter(({ INSTANCE, MEMTYPE }) => MEMTYPE !== 'MEMORY' && wanted.endsWith(`_${String(INSTANCE).toLowerCase()}`))
      .sort((a, b) => String(b.INSTANCE).length - String(a.INSTANCE).length);
    const base = Number(range?.BASEVALUE);
    const size = Number(range?.HIGHVALUE) - base + 1;
    return size > 0 ? { base, size } : undefined;
  }
}
