// The kernel's drivers/of/overlay.c, behind configfs. Overlays are read with dtc's own tools.
import { execFileSync } from 'node:child_process';
import { basename } from 'node:path';
import { addConfigfs, OVERLAYS } from './configfs-model.js';
import type { ModelBoard } from './model-board.js';

const LIVE_TREE = '/sys/firmware/devicetree/base';

const dtcOutputs = new Map();

/** The tests give dtc the same few inputs many times, and starting it is most of their cost. */
function dtc(args, input) {
  const key = `${args} ${Buffer.from(input).toString('hex')}`;
  if (!dtcOutputs.has(key)) dtcOutputs.set(key, execFileSync('dtc', ['-q', ...args], { input }));
  return Buffer.from(dtcOutputs.get(key));
}

/** Each node's properties as bytes, by path, parents first. */
function nodesOf(blob) {
  const source = dtc(['-I', 'dtb', '-O', 'dts'], blob).toString();
  const nodes = new Map();
  const open = [];
  for (const line of source.split('\n').map((text) => text.trim())) {
    const path = () =>
      open
        .slice(1)
        .map((name) => `/${name}`)
        .join('');
    if (line.endsWith(' {')) {
      open.push(line.slice(0, -2));
      nodes.set(path(), new Map());
    } else if (line === '};') {
      open.pop();
    } else if (open.length > 0 && line !== '') {
      const [, name, value = ''] = line.match(/^(\S+?)(?: = (.*))?;$/);
      nodes.get(path()).set(name, bytesOf(value));
    }
  }
  return nodes;
}

function bytesOf(value) {
  if (value.startsWith('"')) return Buffer.from(`${value.slice(1, -1).replaceAll(/", "|\\0/g, '\0')}\0`);
  const digits = value.startsWith('<') ? 8 : 2;
  const numbers = value.slice(1, -1).split(' ');
  return Buffer.from(value && numbers.map((it) => it.replace('0x', '').padStart(digits, '0')).join(''), 'hex');
}

export class OverlayModel {
  /** The overlays in the tree, oldest first. One whose removal was refused stays here, with no folder. */
  readonly applied = [];
  /** Sees each overlay, and may refuse it. */
  accepts = (_overlay, _name) => true;

  constructor(
    private readonly board: ModelBoard,
    newestFirst = true,
  ) {
    this.set('/axi', 'ranges', Buffer.alloc(0));
    this.set('/axi', '#address-cells', bytesOf('<0x1>'));
    this.set('/fpga-full', 'compatible', Buffer.from('fpga-region\0'));
    for (const [label, path] of Object.entries({ amba: '/axi', fpga_full: '/fpga-full', intc: '/axi/gic' }))
      this.set('/__symbols__', label, Buffer.from(`${path}\0`));
    addConfigfs(
      board,
      (overlay, folder) => this.accepts(overlay, basename(folder)) && this.apply(folder, nodesOf(overlay)),
      newestFirst,
    );
    board.onRmdir.push((folder) => this.remove(folder));
  }

  has(path) {
    return this.board.vol.existsSync(LIVE_TREE + path);
  }

  /** As another program would. */
  async applyByHand(name, overlay) {
    const { system, vol } = this.board;
    vol.mkdirSync('/lib/firmware', { recursive: true });
    vol.writeFileSync(`/lib/firmware/${name}.dtbo`, overlay);
    await system.mkdir(`${OVERLAYS}/${name}`);
    await system.setAttribute(`${OVERLAYS}/${name}/path`, `${name}.dtbo`);
  }

  private get(path, name) {
    return this.has(`${path}/${name}`) ? this.board.vol.readFileSync(`${LIVE_TREE}${path}/${name}`) : undefined;
  }

  private set(path, name, value) {
    this.board.vol.mkdirSync(LIVE_TREE + path, { recursive: true });
    if (value) this.board.vol.writeFileSync(`${LIVE_TREE}${path}/${name}`, value);
    else this.board.vol.rmSync(`${LIVE_TREE}${path}/${name}`);
  }

  /** Builds a changeset. An entry's node is the one that was added, or the one whose property was set. */
  private apply(folder, nodes) {
    const targets = new Map();
    for (const [path, properties] of nodes)
      if (properties.has('target-path')) targets.set(path, properties.get('target-path'));
    for (const [label, uses] of nodes.get('/__fixups__') ?? []) {
      if (!this.has(`/__symbols__/${label}`)) return false;
      for (const use of uses.toString().split('\0'))
        if (use.endsWith(':target:0')) targets.set(use.split(':')[0], this.get('/__symbols__', label));
    }
    const livePath = (path) => {
      const [, fragment, rest] = path.match(/^(\/[^/]+)\/__overlay__(.*)$/) ?? [];
      return (
        fragment &&
        targets
          .get(fragment)
          .toString()
          .replace(/\/?\0$/, '') + rest
      );
    };
    const entries = [];
    const change = (node, name, value) => {
      const old = this.get(node, name);
      entries.push({ node, undo: () => this.set(node, name, old) });
      this.set(node, name, value);
    };
    for (const [path, properties] of nodes) {
      const node = livePath(path);
      if (node === undefined) continue;
      if (!this.has(node)) {
        this.board.vol.mkdirSync(LIVE_TREE + node);
        entries.push({ node, undo: () => this.board.vol.rmSync(LIVE_TREE + node, { recursive: true }) });
      }
      for (const [name, value] of properties)
        if (!(/^#(address|size)-cells$/.test(name) && this.get(node, name))) change(node, name, value);
    }
    for (const [label, path] of nodes.get('/__symbols__') ?? [])
      change('/__symbols__', label, Buffer.from(`${livePath(path.toString().slice(0, -1))}\0`));
    return this.applied.push({ folder, entries });
  }

  /** overlay_removal_is_ok refuses if a later changeset has a node above or below one of these. rmdir ignores that. */
  private remove(folder) {
    const at = this.applied.findIndex((it) => it.folder === folder);
    if (at < 0) return;
    const { entries } = this.applied[at];
    const later = this.applied.slice(at + 1).flatMap((it) => it.entries);
    const within = (a, b) => `${a.node}/`.startsWith(`${b.node}/`);
    if (entries.some((ours) => later.some((theirs) => within(ours, theirs) || within(theirs, ours)))) {
      this.applied[at].folder = undefined;
      return;
    }
    for (const { undo } of entries.reverse()) undo();
    this.applied.splice(at, 1);
  }
}

export const compileOverlay = (body) => dtc(['-@', '-O', 'dtb'], `/dts-v1/; /plugin/; ${body}`);
