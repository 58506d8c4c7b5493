// The device-tree overlay that goes with a module or a static design.
import { ReconfdError } from '../../errors.js';

const MAGIC = 0xd00dfeed;
const HEADER_BYTES = 40;
/** The kernel's own limit. */
const MAX_DEPTH = 64;
const [BEGIN_NODE, END_NODE, PROPERTY, NOP, END] = [1, 2, 3, 4, 9];

/** These make the kernel program the FPGA itself, from a file that nobody has checked. */
const PROGRAMMING = ['firmware-name', 'partial-fpga-config'];

const aligned = (offset: number): number => (offset + 3) & ~3;

/** The bytes that a node or a property takes in the file. */
export interface Extent {
  readonly from: number;
  to: number;
}

export interface Property extends Extent {
  readonly name: string;
  readonly value: Buffer;
}

export interface TreeNode extends Extent {
  readonly name: string;
  readonly properties: Property[];
  readonly children: TreeNode[];
}

/** Returns the root of a flattened device tree. Errors are worded without a subject. */
export function parseTree(tree: Buffer): TreeNode {
  if (tree.length < HEADER_BYTES || tree.readUInt32BE(0) !== MAGIC) {
    throw new ReconfdError('bad-file', 'is not a compiled device-tree overlay. Compile it with "dtc -@ -O dtb".');
  }
  const textAt = (offset: number): string => tree.toString('latin1', offset, tree.indexOf(0, offset));
  const strings = tree.readUInt32BE(12);
  const roots: TreeNode[] = [];
  const open: TreeNode[] = [];
  for (let at = tree.readUInt32BE(8); at > 0 && at + 4 <= tree.length && tree.readUInt32BE(4) <= tree.length; ) {
    const token = tree.readUInt32BE(at);
    const parent = open.at(-1);
    const valueEnd = at + 12 <= tree.length ? at + 12 + tree.readUInt32BE(at + 4) : Infinity;
    if (token === END && !parent && roots[0]) return roots[0];
    if (token === BEGIN_NODE && open.length < MAX_DEPTH) {
      const node = { name: textAt(at + 4), properties: [], children: [], from: at, to: at };
      (parent?.children ?? roots).push(node);
      open.push(node);
      at = aligned(tree.indexOf(0, at + 4) + 1);
    } else if (token === PROPERTY && parent && valueEnd <= tree.length) {
      const name = textAt(strings + tree.readUInt32BE(at + 8));
      parent.properties.push({ name, value: tree.subarray(at + 12, valueEnd), from: at, to: aligned(valueEnd) });
      at = aligned(valueEnd);
    } else if (token === END_NODE && parent) {
      at += 4;
      open.pop()!.to = at;
    } else if (token === NOP) {
      at += 4;
    } else {
      break;
    }
  }
  throw new ReconfdError('bad-file', 'is a damaged or truncated device-tree overlay.');
}

export function childOf(node: TreeNode | undefined, name: string): TreeNode | undefined {
  return node?.children.find((child) => child.name === name);
}

export function propertyOf(node: TreeNode | undefined, name: string): Property | undefined {
  return node?.properties.find((property) => property.name === name);
}

export function stringsOf(value: Buffer): string[] {
  return value.toString('latin1').split('\0').slice(0, -1);
}

function allProperties({ properties, children }: TreeNode): Property[] {
  return [...properties, ...children.flatMap(allProperties)];
}

function propertiesOf(tree: Buffer): Property[] {
  return allProperties(parseTree(tree));
}

/** A copy of a tree with some of its nodes and properties taken out. */
export function without(tree: Uint8Array, parts: readonly Extent[]): Buffer {
  const copy = Buffer.from(tree);
  for (const { from, to } of parts) copy.fill(Buffer.of(0, 0, 0, NOP), from, to);
  return copy;
}

/** A copy of a compiled overlay that only adds devices. Errors are worded without a subject. */
export function devicesOnly(file: Uint8Array): Buffer {
  const programming = propertiesOf(Buffer.from(file)).filter(({ name }) => PROGRAMMING.includes(name));
  return without(file, programming);
}

/** Whether an overlay starts the fabric's clocks or sets its AXI ports' widths, as a Kria shell's does. */
export function setsUpPlatform(file: Uint8Array): boolean {
  return propertiesOf(Buffer.from(file)).some(
    ({ name, value }) => name === 'compatible' && /xlnx,(fclk|afi-fpga|zynq-afi-fpga)\b/.test(value.toString()),
  );
}

/** A clock that an overlay's device takes from a provider outside the overlay. */
export interface ClockUse {
  /** The provider's label. */
  readonly provider: string;
  /** The cell that follows the provider's phandle. */
  readonly id: number;
  /** The device is the vendor's clock enabler, which keeps the clock running for as long as it is there. */
  readonly byEnabler: boolean;
}

export function clockUses(file: Uint8Array): ClockUse[] {
  const root = parseTree(Buffer.from(file));
  const uses: ClockUse[] = [];
  for (const { name: provider, value } of childOf(root, '__fixups__')?.properties ?? []) {
    for (const fixup of stringsOf(value)) {
      const [path = '', property, offset] = fixup.split(':');
      const node = path.split('/').slice(1).reduce<TreeNode | undefined>(childOf, root);
      const cells = property === 'clocks' ? propertyOf(node, property)?.value.subarray(Number(offset)) : undefined;
      if (!cells || cells.length < 8) continue;
      const byEnabler = propertyOf(node, 'compatible')?.value.includes('xlnx,fclk') ?? false;
      uses.push({ provider, id: cells.readUInt32BE(4), byEnabler });
    }
  }
  return uses;
}

/** Where an overlay's devices are. An address and a size take one cell each on Zynq-7000, and two on ZynqMP. */
export function deviceAddresses(file: Buffer): number[] {
  return propertiesOf(file)
    .filter(({ name, value }) => name === 'reg' && value.length >= 8)
    .map(({ value }) => {
      const first = value.readUInt32BE(0);
      // The upper cell of a 64-bit address is small, and a 32-bit address in the fabric is not.
      return value.length >= 16 && first < 0x100 ? first * 2 ** 32 + value.readUInt32BE(4) : first;
    });
}
