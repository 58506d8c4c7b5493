// The running kernel's device tree, which any user may read.
import { LIVE_TREE, type System } from '../linux/system.js';

/** These list other nodes' paths, and hold no devices. */
const INDEXES = ['__symbols__', 'aliases'];

export class DeviceTree {
  constructor(private readonly system: System) {}

  async isCompatible(name: string): Promise<boolean> {
    return (await this.strings(LIVE_TREE, 'compatible')).includes(name);
  }

  /** The first node whose names, from the root down, fit the patterns. */
  async find([pattern, ...rest]: readonly RegExp[], node = LIVE_TREE): Promise<string | undefined> {
    if (!pattern) return node;
    for (const name of await this.system.list(node)) {
      const found = pattern.test(name) ? await this.find(rest, `${node}/${name}`) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  async labelled(label: string): Promise<string> {
    return LIVE_TREE + (await this.strings(`${LIVE_TREE}/__symbols__`, label))[0];
  }

  /** Every node that has the property and is not disabled. */
  async nodesWith(property: string, node = LIVE_TREE): Promise<string[]> {
    const names = await this.system.list(node);
    if (names.includes('status') && !/^ok/.test((await this.strings(node, 'status'))[0]!)) return [];
    const nodes = names.includes(property) ? [node] : [];
    for (const name of names) {
      if (!INDEXES.includes(name)) nodes.push(...(await this.nodesWith(property, `${node}/${name}`)));
    }
    return nodes;
  }

  /** Empty if there is no such node or property. */
  async cells(node: string | undefined, property: string): Promise<number[]> {
    const value = await this.value(node, property);
    return Array.from({ length: value.length >> 2 }, (_, cell) => value.readUInt32BE(4 * cell));
  }

  async cell(node: string | undefined, property: string): Promise<number | undefined> {
    return (await this.cells(node, property))[0];
  }

  private async strings(node: string, property: string): Promise<string[]> {
    return (await this.value(node, property)).toString('latin1').split('\0');
  }

  private async value(node: string | undefined, property: string): Promise<Buffer> {
    if (node === undefined) return Buffer.alloc(0);
    return this.system.readBytes(`${node}/${property}`).catch(() => Buffer.alloc(0));
  }
}
