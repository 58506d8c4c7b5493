// Follows a block design's connections: from a partition to the cores that isolate it, and on to what drives them.
import type { WireSpec } from '../../../device/spec.js';
import { type Block, type Handoff, type Pin, PROCESSOR } from './hwh.js';

const isDecoupler = ({ type }: Block): boolean => /^(pr|dfx)_decoupler$/.test(type);
const isShutdownManager = ({ type }: Block): boolean => /^(pr|dfx)_axi_shutdown_manager$/.test(type);
export const isIsolator = (block: Block): boolean => isDecoupler(block) || isShutdownManager(block);

/** Cores that pass one bus straight on. */
const IN_LINE =
  /^axis?_(register_slice|data_fifo|clock_converter|dwidth_converter|protocol_converter|subset_converter)$/;

function neighbours({ blocks }: Handoff, block: Block, portNames = /./): Block[] {
  const ports = block.ports.filter(({ name, isClockOrReset }) => !isClockOrReset && portNames.test(name));
  return [
    ...new Set(ports.flatMap(({ connections }) => connections.flatMap(({ instance }) => blocks.get(instance) ?? []))),
  ];
}

const passesBus = (block: Block): boolean => IN_LINE.test(block.type) || isShutdownManager(block);

/** The blocks that `first` leads to, through any that pass a bus on. */
function reach(handoff: Handoff, first: readonly Block[], origin: readonly Block[]): Block[] {
  const seen = new Set(origin);
  const reached: Block[] = [];
  const waiting = [...first];
  for (const block of waiting) {
    if (seen.has(block)) continue;
    seen.add(block);
    reached.push(block);
    if (passesBus(block)) waiting.push(...neighbours(handoff, block));
  }
  return reached;
}

/** The blocks at the ends of an isolator's ports, or of those ports whose names match. */
export function blocksAround(handoff: Handoff, isolator: Block, portNames?: RegExp): Block[] {
  const reached = reach(handoff, neighbours(handoff, isolator, portNames), [isolator]);
  return reached.filter((block) => !passesBus(block) && !isIsolator(block));
}

/** A partition's isolators, in the order to close them: a shutdown manager must drain its bus before that is cut. */
export function isolatorsOf(handoff: Handoff, partition: readonly Block[]): Block[] {
  const around = (blocks: readonly Block[]): Block[] =>
    reach(
      handoff,
      blocks.flatMap((block) => neighbours(handoff, block)),
      [...partition, ...blocks],
    );
  const adjacent = around(partition);
  const decouplers = adjacent.filter(isDecoupler);
  const managers = [...adjacent, ...around(decouplers)].filter(isShutdownManager);
  return [...new Set(managers), ...decouplers];
}

function driverOf(block: Block, portName: RegExp): Pin | undefined {
  return block.ports.find(({ name }) => portName.test(name))?.connections[0];
}

/** The data register of each channel of an AXI GPIO, by its output port. */
const GPIO_DATA: ReadonlyMap<string, number> = new Map([
  ['gpio_io_o', 0],
  ['gpio2_io_o', 8],
]);
const MOST_STEPS = 16;

interface Trace {
  /** The pin at which the trail ends. */
  readonly source: Pin;
  /** How software drives that pin, if it does. */
  readonly wire?: WireSpec;
}

function trace({ blocks }: Handoff, driver: Pin): Trace {
  let pin = driver;
  let bit = 0;
  let inverted = false;
  for (let step = 0; step < MOST_STEPS; step++) {
    const block = blocks.get(pin.instance);
    if (!block) break;
    const polarity = inverted ? { activeLow: true } : {};
    if (PROCESSOR.test(block.type) && /^(emio_)?gpio_o$/i.test(pin.port))
      return { source: pin, wire: { emio: bit, ...polarity } };
    const [window] = block.windows;
    const data = GPIO_DATA.get(pin.port);
    if (block.type === 'axi_gpio' && window && data !== undefined)
      return { source: pin, wire: { register: window.base + data, bit, ...polarity } };
    const isSlice = /^[xi]lslice$/.test(block.type);
    const isInverter = /vector_logic$/.test(block.type) && block.parameters.get('C_OPERATION') === 'not';
    const input = isSlice || isInverter ? driverOf(block, /^(Din|Op1)$/i) : undefined;
    if (!input) break;
    if (isSlice) bit += Number(block.parameters.get('DIN_TO') ?? block.parameters.get('DIN_FROM') ?? 0);
    if (isInverter) inverted = !inverted;
    pin = input;
  }
  return { source: pin };
}

export interface Isolation {
  readonly wires: readonly WireSpec[];
  /** A sentence for each isolator that software cannot be shown to reach. */
  readonly problems: readonly string[];
}

function ownRegisters(isolator: Block): WireSpec | undefined {
  const [window] = isolator.windows;
  if (!window) return undefined;
  return isDecoupler(isolator) ? { decoupler: window.base } : { shutdownManager: window.base };
}

function explain(isolator: Block, source: Pin | undefined, { blocks }: Handoff): string {
  if (!source) return `${isolator.instance} has no address, and nothing drives it.`;
  const hint = /^(prc|dfx_controller)$/.test(blocks.get(source.instance)?.type ?? '')
    ? 'Hand the socket to that controller with "controller" and "manager".'
    : 'If software can reach that, give the wire under "decouple".';
  return `${isolator.instance} is driven by ${source.instance}/${source.port}. ${hint}`;
}

export function isolationOf(handoff: Handoff, isolators: readonly Block[]): Isolation {
  const wires = new Map<string, WireSpec>();
  const problems: string[] = [];
  for (const isolator of isolators) {
    const driver = driverOf(isolator, /^(decouple|request_shutdown)$/);
    const traced = driver && trace(handoff, driver);
    const wire = ownRegisters(isolator) ?? traced?.wire;
    // One isolator may follow another, as a decoupler does a manager's in_shutdown.
    const follows = isolators.some(({ instance }) => instance === traced?.source.instance);
    if (wire) wires.set(JSON.stringify(wire), wire);
    else if (!follows) problems.push(explain(isolator, traced?.source, handoff));
  }
  return { wires: [...wires.values()], problems };
}
