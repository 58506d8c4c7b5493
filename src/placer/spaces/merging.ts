// Intelligent Merging, from Marconi, "Efficient Runtime Management of Reconfigurable Hardware Resources", section 3.1.
// Its listing is lost. Here the splits form a tree, and a merge collapses a node whose parts are all free.
import type { Placer, Request } from '../chip.js';
import type { Rect, Site } from '../geometry.js';

/** Only a task with both sides over this has everything merged for it first. */
const THRESHOLD = 10;

interface Node {
  readonly rect: Rect;
  readonly parent?: Node;
  used?: boolean;
  parts?: Node[];
}

const isFreeLeaf = ({ used, parts }: Node): boolean => !used && !parts;

export class Merging implements Placer {
  merges = 0;
  private readonly root: Node;
  private readonly leaves = new Map<Site, Node>();

  /** `eager` gives Bazargan's first fit with the shorter split, which merges whenever a task ends. */
  constructor(
    width: number,
    height: number,
    private readonly eager: boolean,
  ) {
    this.root = { rect: { x: 0, y: 0, width, height } };
  }

  place(request: Request): Site | undefined {
    const fits = ({ rect }: Node): boolean => rect.width >= request.width && rect.height >= request.height;
    const large = request.width > THRESHOLD && request.height > THRESHOLD;
    if (large && !this.eager) this.merge(this.root, () => false);
    const node = this.find(this.root, fits) ?? (large || this.eager ? undefined : this.merge(this.root, fits));
    return node && this.split(node, request);
  }

  release(site: Site): void {
    const leaf = this.leaves.get(site)!;
    this.leaves.delete(site);
    leaf.used = false;
    for (let node = leaf.parent; this.eager && node && this.collapse(node); ) node = node.parent;
  }

  /** A node whose parts are all free is taken whole, with no merge, even if one of them would do. */
  private find(node: Node, fits: (node: Node) => boolean): Node | undefined {
    if (node.used || !fits(node)) return undefined;
    if (!node.parts || node.parts.every(isFreeLeaf)) return node;
    for (const part of node.parts) {
      const found = this.find(part, fits);
      if (found) return found;
    }
    return undefined;
  }

  /** Merges from the leaves up, and stops at the first result that is `enough`. */
  private merge(node: Node, enough: (node: Node) => boolean): Node | undefined {
    for (const part of node.parts ?? []) {
      const found = this.merge(part, enough);
      if (found) return found;
    }
    if (node.parts?.every(isFreeLeaf) && enough(node)) return node;
    this.collapse(node);
    return undefined;
  }

  private collapse(node: Node): boolean {
    if (!node.parts?.every(isFreeLeaf)) return false;
    node.parts = undefined;
    this.merges++;
    return true;
  }

  /** The task takes the lower left corner, and the rest is cut along the shorter of the two possible lines. */
  private split(node: Node, { width, height }: Request): Site {
    const { x, y } = node.rect;
    const [right, above] = [node.rect.width - width, node.rect.height - height];
    const level = right <= above;
    const rects = [
      { x, y, width, height },
      { x: x + width, y, width: right, height: level ? height : node.rect.height },
      { x, y: y + height, width: level ? node.rect.width : width, height: above },
    ];
    node.parts = rects.filter((rect) => rect.width * rect.height > 0).map((rect) => ({ rect, parent: node }));
    const leaf = node.parts[0]!;
    leaf.used = true;
    this.leaves.set(leaf.rect, leaf);
    return leaf.rect;
  }
}
