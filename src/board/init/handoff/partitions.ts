// The reconfigurable partitions of a block design: the blocks that Vivado marks so, and those behind a decoupler.
import { type Block, type Handoff, PROCESSOR } from './hwh.js';
import { blocksAround, isIsolator, isolatorsOf } from './isolation.js';

/** A block, or a hierarchy of blocks. */
export interface Cell {
  readonly path: string;
  readonly blocks: readonly Block[];
  /** For a partition that lies outside the block design, the decoupler that leads to it. Its path is that one's. */
  readonly beyond?: Block;
}

/** What stands on the static side of a decoupler. */
const INFRASTRUCTURE =
  /interconnect|smartconnect|crossbar|^axis_switch|^axi_(v?dma|mcdma|intc)|^[xi]l(slice|concat|constant)|_logic$|ila$|^proc_sys_reset|^prc$|^dfx_controller/;

/** As in `/video/pr_0` to `video_pr_0`. */
export const flatName = ({ path }: Cell): string => path.slice(1).replaceAll('/', '_');

export const lastName = ({ path }: Cell): string => path.slice(path.lastIndexOf('/') + 1);

function cellAt({ blocks }: Handoff, path: string): Cell {
  return { path, blocks: [...blocks.values()].filter((block) => `${block.path}/`.startsWith(`${path}/`)) };
}

/** The path and those above it, innermost first. */
function ancestry(path: string): string[] {
  const names = path.split('/');
  return names.slice(1).map((_, up) => names.slice(0, names.length - up).join('/'));
}

export function allCells(handoff: Handoff): Cell[] {
  const paths = new Set([...handoff.blocks.values()].flatMap(({ path }) => ancestry(path)));
  return [...paths].map((path) => cellAt(handoff, path));
}

/** The outermost hierarchy around a block that holds no isolator, and is behind no more of them than the block is. */
function enclosing(handoff: Handoff, block: Block): string {
  const own = isolatorsOf(handoff, [block]).length;
  let found = block.path;
  for (const path of ancestry(block.path).slice(1)) {
    const { blocks } = cellAt(handoff, path);
    if (blocks.some(isIsolator) || isolatorsOf(handoff, blocks).length > own) break;
    found = path;
  }
  return found;
}

function behind(handoff: Handoff, isolator: Block): Block[] {
  const mayBeModule = ({ type }: Block): boolean => !INFRASTRUCTURE.test(type) && !PROCESSOR.test(type);
  // The pins that control it, and that report on it, lead to neither side.
  const around = blocksAround(
    handoff,
    isolator,
    /^(?!decouple|request_shutdown|.*in_shutdown|shutdown_requested|.*irq|s_axi_(reg|ctrl))/i,
  ).filter(mayBeModule);
  // Designs often wire an interface with its s_ and rp_ sides swapped, so the names decide only between two candidates.
  const onRpSide = blocksAround(handoff, isolator, /^rp_/i).filter(mayBeModule);
  return around.length > 1 && onRpSide.length > 0 ? onRpSide : around;
}

function leadsOutside(handoff: Handoff, isolator: Block): boolean {
  const rpPins = isolator.ports.filter(({ name, isClockOrReset }) => /^rp_/i.test(name) && !isClockOrReset);
  return rpPins.some(({ connections }) => connections.some(({ instance }) => !handoff.blocks.has(instance)));
}

export function partitionsOf(handoff: Handoff): Cell[] {
  const blocks = [...handoff.blocks.values()];
  const marked = blocks.filter(({ reconfigurable }) => reconfigurable);
  // Where Vivado marks partitions it marks them all.
  if (marked.length > 0) return marked.map(({ path }) => cellAt(handoff, path));
  const outward = blocks.filter((block) => isIsolator(block) && leadsOutside(handoff, block));
  const inward = blocks.filter((block) => isIsolator(block) && !outward.includes(block));
  const paths = inward.flatMap((isolator) => behind(handoff, isolator).map((block) => enclosing(handoff, block)));
  return [
    ...[...new Set(paths)].map((path) => cellAt(handoff, path)),
    ...outward.map((beyond) => ({ path: beyond.path, blocks: [], beyond })),
  ];
}

export function isolatorsOfCell(handoff: Handoff, { blocks, beyond }: Cell): Block[] {
  return beyond ? [...isolatorsOf(handoff, [beyond]), beyond] : isolatorsOf(handoff, blocks);
}
