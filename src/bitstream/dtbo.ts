// The device-tree overlay that goes with a module.
import { ReconfdError } from '../errors.js';

const MAGIC = 0xd00dfeed;
const HEADER_BYTES = 40;
const [BEGIN_NODE, END_NODE, PROPERTY, NOP, END] = [1, 2, 3, 4, 9];

/** These make the kernel program the FPGA itself, from a file that nobody has checked. */
const PROGRAMMING = ['firmware-name', 'partial-fpga-config'];

const aligned = (offset: number): number => (offset + 3) & ~3;

interface Property {
  readonly name: string;
  readonly value: Buffer;
  /** The bytes that it takes in the tree. */
  readonly from: number;
  readonly to: number;
}

function propertiesOf(tree: Buffer): Property[] {
  if (tree.length < HEADER_BYTES || tree.readUInt32BE(0) !== MAGIC) {
    throw new ReconfdError('bad-file', 'is not a compiled device-tree overlay. Compile it with "dtc -@ -O dtb".');
  }
  const strings = tree.readUInt32BE(12);
  const properties: Property[] = [];
  for (let at = tree.readUInt32BE(8); at > 0 && at + 4 <= tree.length && tree.readUInt32BE(4) <= tree.length; ) {
    const token = tree.readUInt32BE(at);
    if (token === END) return properties;
    if (token === BEGIN_NODE) {
      at = aligned(tree.indexOf(0, at + 4) + 1);
    } else if (token === PROPERTY && at + 12 <= tree.length && tree.readUInt32BE(at + 4) <= tree.length - at - 12) {
      const end = at + 12 + tree.readUInt32BE(at + 4);
      const nameAt = strings + tree.readUInt32BE(at + 8);
      const name = tree.toString('latin1', nameAt, tree.indexOf(0, nameAt));
      properties.push({ name, value: tree.subarray(at + 12, end), from: at, to: aligned(end) });
      at = aligned(end);
    } else if (token === END_NODE || token === NOP) {
      at += 4;
    } else {
      break;
    }
  }
  throw new ReconfdError('bad-file', 'is a damaged or truncated device-tree overlay.');
}

/** A copy of a compiled overlay that only adds devices. Errors are worded without a subject. */
export function devicesOnly(file: Uint8Array): Buffer {
  const tree = Buffer.from(file);
  for (const { name, from, to } of propertiesOf(tree)) {
    if (PROGRAMMING.includes(name)) tree.fill(Buffer.of(0, 0, 0, NOP), from, to);
  }
  return tree;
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
