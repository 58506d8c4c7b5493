// The words that capture a socket's state and read it. The socket's clock must be stopped.

import type { Frames } from '../bitstream/frames/frames.js';
import { protectedFrame } from '../bitstream/frames/mask.js';
import { Command, Ctl0, Ctl1, Register } from '../bitstream/packets/packet.js';
import { PacketWriter } from '../bitstream/packets/packet-writer.js';
import { appendFrameRead, type ReadRequest, STATUS_READ } from '../bitstream/packets/readback.js';
import { begin, writeMask, writeRuns } from '../bitstream/packets/writer.js';
import { BlockType } from '../bitstream/parts/frame-address.js';

/** The mask frames of an image's own columns, all protected. */
function protection(frames: Frames): Map<number, Uint32Array> {
  const { geometry } = frames;
  const logic = frames.columns.filter(({ blockType }) => blockType === BlockType.LOGIC);
  return new Map(
    logic.map(({ clockRow, index }) => [
      geometry.findColumn(BlockType.MASK, clockRow, index)!.slot,
      protectedFrame(geometry.family),
    ]),
  );
}

function opening(template: Frames): PacketWriter {
  const { geometry } = template;
  const { GLUTMASK_B, CONFIG_FALLBACK } = Ctl0;
  if (!geometry.family.hasMask) {
    const out = new PacketWriter().sync().command(Command.SHUTDOWN).command(Command.RCRC, 2).command(Command.NULL, 5);
    return out
      .control(Register.CTL0, GLUTMASK_B, GLUTMASK_B)
      .control(Register.CTL1, Ctl1.CAPTURE, Ctl1.CAPTURE)
      .nops(8);
  }
  const out = begin(geometry);
  writeMask(out, geometry, new Map(template.slotsOf(BlockType.MASK).map((slot) => [slot, template.at(slot)!])));
  // The papers reset the CRC here. Checking it, as Vivado does, keeps a damaged mask from stopping other sockets.
  out.checkCrc();
  if (geometry.family.name === 'virtex-5')
    return out.command(Command.GCAPTURE).control(Register.CTL0, GLUTMASK_B, GLUTMASK_B).nops(5);
  out.command(Command.SHUTDOWN).checkCrc().nops(4).command(Command.GCAPTURE).command(Command.NULL, 0);
  return out
    .control(Register.CTL0, GLUTMASK_B, GLUTMASK_B)
    .control(Register.CTL0, CONFIG_FALLBACK, CONFIG_FALLBACK)
    .nops(5);
}

function closing(out: PacketWriter, template: Frames): Uint32Array {
  const { geometry } = template;
  const { family } = geometry;
  if (!family.hasMask) out.control(Register.CTL1, Ctl1.CAPTURE, 0);
  out.control(Register.CTL0, Ctl0.GLUTMASK_B, 0).nops(5);
  if (family.name === 'virtex-5') writeRuns(out.command(Command.RCAP), geometry, protection(template));
  else out.command(Command.START);
  return out.write(Register.FAR, family.parkingAddress).checkCrc().nops(2).command(Command.DESYNC, 16).finish();
}

/**
 * One conversation with the port, with a read for each run of slots. 7-series and UltraScale follow Tables V and VI of
 * the paper on context save and restore, and Virtex-5 the thesis; docs/tasks.md cites both.
 */
export function captureRequests(template: Frames, runs: readonly (readonly number[])[]): ReadRequest[] {
  const { geometry } = template;
  // Each part begins a CRC of its own, since it is not documented what a read does to the running one.
  const afresh = (): PacketWriter => new PacketWriter().command(Command.RCRC, 2);
  const reads = runs.flatMap((run, at) => [
    appendFrameRead(at === 0 ? opening(template) : afresh(), geometry, run[0]!, run.length, true),
    STATUS_READ,
  ]);
  return [...reads, { words: closing(afresh(), template), count: 0 }];
}

/** Ends a capture that broke off, so that the module can run again. On Virtex-5 it also follows each restore. */
export function releaseSequence(template: Frames): Uint32Array {
  return closing(begin(template.geometry), template);
}
