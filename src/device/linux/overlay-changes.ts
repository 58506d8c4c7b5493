// What an overlay does to the kernel's live device tree.
//
// The kernel removes an overlay only if no later one has changed a node above or below one that it changed itself. A
// node counts as changed if it was added, or if one of its properties was set, even to the value that it had.
import {
  childOf,
  type Extent,
  type Property,
  parseTree,
  propertyOf,
  stringsOf,
  type TreeNode,
  without,
} from '../../bitstream/formats/dtbo.js';
import { LIVE_TREE, type System } from './system.js';

const SYMBOLS = '__symbols__';
/** The kernel does not set these again on a node that has them. */
const CELLS = ['#address-cells', '#size-cells'];

/** A node of an overlay, and where it goes in the live tree. */
interface PlacedNode {
  readonly path: string;
  readonly node: TreeNode;
  /** Its path within the overlay. */
  readonly source: string;
  /** The same node under `__local_fixups__`, which lists its properties that refer to the overlay's own nodes. */
  readonly fixups: TreeNode | undefined;
}

function liveValue(system: System, path: string, name: string): Promise<Buffer | undefined> {
  return system.readBytes(`${LIVE_TREE}${path}/${name}`).catch(() => undefined);
}

async function isLive(system: System, path: string, { name, value }: Property): Promise<boolean> {
  return (await liveValue(system, path, name))?.equals(value) ?? false;
}

/** Undefined for a target that is given as a bare phandle, or by a label that the live tree lacks. */
async function targetOf(system: System, root: TreeNode, fragment: TreeNode): Promise<string | undefined> {
  const label = childOf(root, '__fixups__')?.properties.find(({ value }) =>
    stringsOf(value).includes(`/${fragment.name}:target:0`),
  );
  const path = label ? await liveValue(system, `/${SYMBOLS}`, label.name) : propertyOf(fragment, 'target-path')?.value;
  return path && stringsOf(path)[0]?.replace(/\/$/, '');
}

function withDescendants(placed: PlacedNode): PlacedNode[] {
  const { path, node, source, fixups } = placed;
  const below = node.children.flatMap((child) =>
    withDescendants({
      path: `${path}/${child.name}`,
      node: child,
      source: `${source}/${child.name}`,
      fixups: childOf(fixups, child.name),
    }),
  );
  return [placed, ...below];
}

async function placedNodes(system: System, root: TreeNode): Promise<PlacedNode[]> {
  const placed: PlacedNode[] = [];
  for (const fragment of root.children) {
    const node = childOf(fragment, '__overlay__');
    const path = node && (await targetOf(system, root, fragment));
    if (!node || path === undefined) continue;
    const fixups = childOf(childOf(childOf(root, '__local_fixups__'), fragment.name), '__overlay__');
    placed.push(...withDescendants({ path, node, source: `/${fragment.name}/__overlay__`, fixups }));
  }
  return placed;
}

/** Those that hold no reference to a node, which the kernel would rewrite. */
function plainProperties(root: TreeNode, { node, source, fixups }: PlacedNode): Property[] {
  const uses = childOf(root, '__fixups__')?.properties.flatMap(({ value }) => stringsOf(value)) ?? [];
  const isReference = (name: string): boolean =>
    name.endsWith('phandle') ||
    propertyOf(fixups, name) !== undefined ||
    uses.some((use) => use.startsWith(`${source}:${name}:`));
  return node.properties.filter(({ name }) => !isReference(name));
}

/**
 * A module's overlay without what would tie it to other sockets' overlays for no gain: its labels, which all go into
 * one node, and properties that the live tree has already.
 */
export async function minimalOverlay(system: System, overlay: Uint8Array): Promise<Buffer> {
  const root = parseTree(Buffer.from(overlay));
  const needless: Extent[] = root.children.filter(({ name }) => name === SYMBOLS);
  for (const placed of await placedNodes(system, root)) {
    for (const property of plainProperties(root, placed))
      if (await isLive(system, placed.path, property)) needless.push(property);
  }
  return without(overlay, needless);
}

export async function changedNodes(system: System, overlay: Buffer): Promise<string[]> {
  const root = parseTree(overlay);
  const changed = (await placedNodes(system, root))
    .filter(({ node }) => node.properties.some(({ name }) => !CELLS.includes(name)))
    .map(({ path }) => path);
  return childOf(root, SYMBOLS) ? [...changed, `/${SYMBOLS}`] : changed;
}

/** A node that keeps the earlier of two overlays from being removed. */
export function sharedNode(earlier: readonly string[], later: readonly string[]): string | undefined {
  const contains = (outer: string, inner: string): boolean => `${inner}/`.startsWith(`${outer}/`);
  return earlier.find((ours) => later.some((theirs) => contains(ours, theirs) || contains(theirs, ours)));
}

/** Whether the live tree has all that an overlay gives, whoever put it there. */
export async function isInTree(system: System, overlay: Uint8Array): Promise<boolean> {
  const root = parseTree(Buffer.from(overlay));
  const given = (await placedNodes(system, root)).flatMap((placed) =>
    plainProperties(root, placed).map((property) => ({ path: placed.path, property })),
  );
  for (const { path, property } of given) if (!(await isLive(system, path, property))) return false;
  return given.length > 0;
}

/**
 * Notes what an applied overlay has put in the tree. The function that it returns names one of its devices if none of
 * that has changed since.
 */
export async function noteDevices(system: System, overlay: Buffer): Promise<() => Promise<string | undefined>> {
  const placed = await placedNodes(system, parseTree(overlay));
  const noted: { path: string; property: Property }[] = [];
  for (const { path, node } of placed) {
    for (const property of node.properties) {
      const value = await liveValue(system, path, property.name);
      if (value) noted.push({ path, property: { ...property, value } });
    }
  }
  return async () => {
    for (const { path, property } of noted) if (!(await isLive(system, path, property))) return undefined;
    return noted.findLast(({ property }) => property.name === 'compatible')?.path;
  };
}
