// What an image must satisfy before its first word is sent. Errors are worded without a subject.

import { ReconfdError } from '../errors.js';
import { identifiersOf } from './formats/annotation.js';
import { hasWholeMask, unprotectedColumns } from './frames/mask.js';
import type { Image } from './image.js';
import { Command, Ctl0, commandName, Register, registerName } from './packets/packet.js';
import { BlockType } from './parts/frame-address.js';
import { describeRegion, overlaps, type Region, regionOf } from './parts/region.js';

/** Undocumented. Vivado sends it during start-up on the UltraScale families. */
const ULTRASCALE_STARTUP = 21;

const { NULL, WCFG, MFW, DGHIGH, START, RCAP, RCRC, AGHIGH, GRESTORE, SHUTDOWN, DESYNC } = Command;
/** RCAP only ends a capture. UG570 gives its code to the clearing of URAM, and Vivado 2022 sends that in partials. */
const PARTIAL_COMMANDS = new Set<number>([
  NULL,
  WCFG,
  MFW,
  DGHIGH,
  START,
  RCAP,
  RCRC,
  AGHIGH,
  GRESTORE,
  SHUTDOWN,
  DESYNC,
]);

const { CRC, FAR, FDRI, CMD, CTL0, MASK, LOUT, COR0, MFWR, IDCODE, AXSS, COR1, RBCRC, CTL1 } = Register;
const PARTIAL_REGISTERS = new Set<number>([
  CRC,
  FAR,
  FDRI,
  CMD,
  CTL0,
  MASK,
  LOUT,
  COR0,
  MFWR,
  IDCODE,
  AXSS,
  COR1,
  RBCRC,
  CTL1,
]);

function forbid(cause: string): never {
  throw new ReconfdError('forbidden-command', cause);
}

/** `waiver` is the board file's key that lets it load with no CRC. */
function checkCommon({ stream }: Image, waiver: string): void {
  if (stream.reads) forbid('asks to read from the port, which would stall a load.');
  if (stream.uncheckedFrames) {
    throw new ReconfdError(
      'bad-bitstream',
      `has frames that no CRC covers, so damage to it would not show. Build it with BITSTREAM.GENERAL.CRC ENABLE, add the checks with "reconfd crc", or set ${waiver}.`,
    );
  }
}

export function reboots({ stream }: Pick<Image, 'stream'>): boolean {
  return stream.commands.has(Command.IPROG);
}

function checkCommands({ stream, frames }: Image): void {
  const { family } = frames.geometry;
  if (reboots({ stream })) forbid('sends IPROG, which would erase and reboot the whole FPGA.');
  for (const command of stream.commands.keys()) {
    if (PARTIAL_COMMANDS.has(command) || (command === ULTRASCALE_STARTUP && !family.hasMask)) continue;
    forbid(`sends ${commandName(command)}, which a partial bitstream has no reason to send.`);
  }
  for (const register of stream.registersWritten) {
    if (!PARTIAL_REGISTERS.has(register)) forbid(`writes ${registerName(register)}, which governs the whole FPGA.`);
  }
  if (stream.ctl0 & (Ctl0.PERSIST | Ctl0.SBITS)) {
    forbid('sets PERSIST or a security level in CTL0, which would lock the configuration port.');
  }
  if (!family.hasMask) return;
  const maskEnd = stream.runs.findLast(({ address }) => address >>> family.far.blockType === BlockType.MASK)?.offset;
  for (const command of [SHUTDOWN, GRESTORE, AGHIGH]) {
    const use = stream.commands.get(command);
    if (use && !(hasWholeMask(frames) && maskEnd !== undefined && maskEnd < use.first)) {
      forbid(
        `sends ${commandName(command)} with no protection mask before it, which would reach the whole FPGA. In ISE, build it with "-g ActiveReconfig:Yes".`,
      );
    }
  }
}

/** As a clearing bitstream does. */
export function leavesShutDown({ stream }: Image): boolean {
  const lastUse = (command: number): number => stream.commands.get(command)?.last ?? -1;
  return lastUse(SHUTDOWN) > lastUse(START) || lastUse(AGHIGH) > lastUse(DGHIGH);
}

/** A .bin has no length in front, so one that is cut between two sections is still well formed. */
function checkFinished(image: Image): void {
  const { container, stream, frames } = image;
  const unlocked = frames.geometry.family.name === 'ultrascale+' && !container.header && stream.lockSections.size === 1;
  if (leavesShutDown(image) || unlocked) {
    throw new ReconfdError(
      'bad-bitstream',
      'shuts its region down and does not finish starting it again: it is truncated, or is a clearing bitstream.',
    );
  }
}

/** The rules that hold wherever a partial goes. A clearing bitstream leaves its region shut down on purpose. */
export function checkPartial(image: Image, clearing = false): void {
  if (!image.partial) {
    throw new ReconfdError('wrong-kind', 'is a full bitstream, not a partial one. It would replace the whole design.');
  }
  checkCommon(image, 'allowNoCrc on its image in the board file');
  checkCommands(image);
  identifiersOf(image.stream);
  if (!clearing) checkFinished(image);
  if (regionOf(image.frames).size === 0) throw new ReconfdError('bad-bitstream', 'writes no frames.');
}

export function checkFull(image: Image): void {
  if (image.partial) throw new ReconfdError('wrong-kind', 'is a partial bitstream, not a full one.');
  checkCommon(image, 'staticAllowNoCrc in the board file');
}

/** A MultiBoot image can stand for the design that the board booted, but cannot be sent. */
export function checkSendable(image: Image): void {
  if (reboots(image))
    forbid(
      'sends IPROG, which would reboot the FPGA from its flash. Set staticAtStart to false, and let the board boot it.',
    );
}

/** Checks that a partial touches `socket` alone. `regions` holds every socket whose bounds are known. */
export function checkBounds({ frames }: Image, socket: string, regions: ReadonlyMap<string, Region>): void {
  const own = regions.get(socket)!;
  const others = [...regions].filter(([name]) => name !== socket);
  const outside = [...regionOf(frames)].filter((column) => !own.has(column));
  if (outside.length > 0) {
    const owner = others.find(([, region]) => overlaps(outside, region))?.[0];
    const where = `${describeRegion(outside)}${owner ? ` (socket ${owner})` : ''}`;
    throw new ReconfdError('out-of-bounds', `writes ${where}, outside socket ${socket} (${describeRegion(own)}).`);
  }
  const open = unprotectedColumns(frames).filter((column) => !own.has(column));
  const exposed = others.find(([, region]) => overlaps(open, region))?.[0];
  if (exposed) {
    throw new ReconfdError(
      'out-of-bounds',
      `has a mask that unprotects socket ${exposed}, whose module it would reset.`,
    );
  }
}
