// Vivado's hardware hand-off file, which holds the static design's address map.

import { XMLParser } from 'fast-xml-parser';
import type { WireSpec } from '../../device/spec.js';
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

  /** What the design gives a socket, whose name may have `pblock_` and the design's name in front of its block's. */
  describe(socket: string): { registers?: Window; decouple?: WireSpec } {
    const wanted = `_${socket.toLowerCase()}`;
    const [block] = descendants(this.root, 'MODULE')
      .map(({ INSTANCE }) => String(INSTANCE))
      .filter((instance) => wanted.endsWith(`_${instance.toLowerCase()}`))
      .sort((a, b) => b.length - a.length);
    return block === undefined ? {} : { registers: this.windowOf(block), decouple: this.decoupleOf(block) };
  }

  private block(instance: unknown): Element | undefined {
    return descendants(this.root, 'MODULE').find(({ INSTANCE }) => INSTANCE === instance);
  }

  private windowOf(instance: unknown): Window | undefined {
    const range = descendants(this.root, 'MEMRANGE').find(
      ({ INSTANCE, MEMTYPE }) => MEMTYPE !== 'MEMORY' && INSTANCE === instance,
    );
    const base = Number(range?.BASEVALUE);
    const size = Number(range?.HIGHVALUE) - base + 1;
    return size > 0 ? { base, size } : undefined;
  }

  /** The socket's one decoupler, if it has registers or hangs on a bit of the processor's EMIO GPIO. */
  private decoupleOf(instance: string): WireSpec | undefined {
    const neighbours = new Set(descendants(this.block(instance), 'CONNECTION').map(({ INSTANCE }) => INSTANCE));
    const [decoupler, ...others] = [...neighbours]
      .map((name) => this.block(name))
      .filter((block) => /^(pr|dfx)_decoupler$/.test(String(block?.MODTYPE)));
    if (!decoupler || others.length > 0) return undefined;
    const window = this.windowOf(decoupler.INSTANCE);
    if (window) return { decoupler: window.base };
    const slice = this.block(driverOf(decoupler, 'decouple')?.INSTANCE);
    const bit = descendants(slice, 'PARAMETER').find(({ NAME }) => NAME === 'DIN_FROM')?.VALUE;
    const fromEmio = /^(GPIO_O|emio_gpio_o)$/.test(String(driverOf(slice, 'Din')?.PORT));
    return fromEmio && bit !== undefined ? { emio: Number(bit) } : undefined;
  }
}

/** What is connected to an input of a block. */
function driverOf(block: Element | undefined, port: string): Element | undefined {
  return descendants(
    descendants(block, 'PORT').find(({ NAME }) => NAME === port),
    'CONNECTION',
  )[0];
}
