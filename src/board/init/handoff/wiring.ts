// A socket's decouple wire and register window, from a dfx-mgr package or the static design's hand-off file.
import type { WireSpec } from '../../../device/spec.js';
import { KiB } from '../../../limits.js';
import { hex } from '../../../text.js';
import { type Shell, slotNumbersOf } from '../dfx-mgr.js';
import type { Findings } from '../findings.js';
import type { ModuleFiles } from '../module-files.js';
import { type Handoff, joinWindows, type Window } from './hwh.js';
import { isolationOf } from './isolation.js';
import type { Placing } from './matching.js';
import { isolatorsOfCell } from './partitions.js';

export interface WiringSources extends Placing {
  readonly socket: string;
  readonly modules: readonly ModuleFiles[];
  readonly handoff: Handoff | undefined;
  readonly shell: Shell | undefined;
}

export interface Wiring {
  readonly decouple: readonly WireSpec[];
  readonly registers: Window | undefined;
}

/** Vivado gives no block less. */
const SMALLEST_WINDOW = 4 * KiB;

/** A container's module keeps the addresses that it has on the bus. An older partition's count from its own base. */
export function busWindowsOf({ handoff }: ModuleFiles): readonly Window[] {
  return handoff && /_inst_\d+$/.test(handoff.name) ? handoff.externalWindows.filter(({ base }) => base > 0) : [];
}

function accelWindows({ socket, modules }: WiringSources, findings: Findings): Window[] {
  if (slotNumbersOf(modules.map(({ partial }) => partial)).length > 1) return [];
  const devices = modules.flatMap(({ accel }) => accel ?? []);
  if (devices.length > 0 && devices.every(({ size }) => size === undefined))
    findings.note(
      `No accel.json gives the size of ${socket}'s registers, so the window is 4 KiB. Widen it if they take more.`,
    );
  return devices.map(({ base, size = SMALLEST_WINDOW }) => ({ base, size }));
}

function registersOf(sources: WiringSources, findings: Findings): Window | undefined {
  const { socket, modules, match } = sources;
  let windows: readonly Window[] = match?.cell.blocks.flatMap((block) => block.windows) ?? [];
  if (windows.length === 0) windows = modules.flatMap(busWindowsOf);
  if (windows.length === 0) windows = accelWindows(sources, findings);
  const [first, ...others] = joinWindows(windows);
  if (others.length > 0)
    findings.note(
      `Socket ${socket} also has registers at ${others.map(({ base }) => hex(base)).join(', ')}, outside its one window.`,
    );
  return first;
}

function slotIsolation({ socket, modules, shell }: WiringSources, findings: Findings): WireSpec | undefined {
  const slots = slotNumbersOf(modules.map(({ partial }) => partial));
  if (slots.length === 0 || !shell) return undefined;
  if (slots.length > 1) {
    findings.note(
      `The images of socket ${socket} write the same columns, but are filed under slots ${slots.join(' and ')}. Mend the package.`,
    );
    return undefined;
  }
  const wire = shell.isolation[slots[0]!];
  if (!wire) findings.note(`shell.json has no isolation_slots entry for ${socket}.`);
  return wire;
}

function decoupleOf(sources: WiringSources, findings: Findings): readonly WireSpec[] {
  const { socket, handoff, match, contradiction, shell } = sources;
  const isolation = slotIsolation(sources, findings);
  if (isolation) return [isolation];
  if (!handoff) {
    if (!shell)
      findings.note(
        'No .hwh, .xsa or shell.json shows how the sockets are isolated. For a real board, give each its "decouple" wire.',
      );
    return [];
  }
  if (contradiction !== undefined) {
    findings.note(
      `Socket ${socket} gets no wires, since its block is ${contradiction}. One of those files is misnamed or stale.`,
    );
    return [];
  }
  if (!match) {
    findings.note(
      `Nothing shows which block of ${handoff.file.path} socket ${socket} is. Add its modules' .hwh files or the pblocks' .xdc, or write its wires by hand.`,
    );
    return [];
  }
  const { wires, problems } = isolationOf(handoff, isolatorsOfCell(handoff, match.cell));
  for (const problem of problems) findings.note(`Socket ${socket}: ${problem}`);
  if (wires.length === 0 && problems.length === 0)
    findings.note(`Socket ${socket} has no decoupler or shutdown manager in ${handoff.file.path}.`);
  return wires;
}

/** One entry for each socket. A wire that several share is left out, since loading one would couple the other. */
export function wireSockets(sockets: readonly WiringSources[], findings: Findings): Wiring[] {
  const chains = sockets.map((sources) => decoupleOf(sources, findings));
  const isOwn = (wire: WireSpec): boolean => {
    const sharing = sockets.filter((_, at) =>
      chains[at]!.some((other) => JSON.stringify(other) === JSON.stringify(wire)),
    );
    if (sharing.length > 1)
      findings.note(
        `Sockets ${sharing.map(({ socket }) => socket).join(' and ')} share a decouple wire, so it is left out. Each needs its own.`,
      );
    return sharing.length === 1;
  };
  return sockets.map((sources, at) => ({
    decouple: chains[at]!.filter(isOwn),
    registers: registersOf(sources, findings),
  }));
}
