// What a stream of packets does to the configuration registers. Nothing here needs the part's geometry.
import { hex } from '../../text.js';
import { type FrameRun, FrameRunTracker } from '../frames/frame-runs.js';
import { type Family, familyOf } from '../parts/family.js';
import { updateCrc } from './crc.js';
import { Command, Ctl1, Opcode, Register, registerName } from './packet.js';
import { type Packet, readPackets } from './packet-reader.js';

export interface Stream {
  readonly words: Uint32Array;
  readonly idcode: number | undefined;
  readonly family: Family | undefined;
  readonly encrypted: boolean;
  readonly sections: number;
  readonly crcChecks: number;
  readonly crcFailures: number;
  /** Whether some frame data has no CRC check after it. */
  readonly uncheckedFrames: boolean;
  readonly runs: readonly FrameRun[];
  /** The address that a debug or per-frame-CRC stream gives after each frame. */
  readonly labels: readonly number[];
  /** The words written to AXSS. */
  readonly userAccess: readonly number[];
  /** Each command sent, with the word offsets of its first and last use. */
  readonly commands: ReadonlyMap<number, { readonly first: number; readonly last: number }>;
  readonly registersWritten: ReadonlySet<number>;
  readonly reads: boolean;
  /** Every bit that is ever set in CTL0 and CTL1. */
  readonly ctl0: number;
  readonly ctl1: number;
  /** The sections that write UltraScale lock frames. */
  readonly lockSections: ReadonlySet<number>;
  /** The first sign of damage. */
  readonly fault: string | undefined;
}

/** Far above any real part, and low enough that a hostile file cannot exhaust memory. */
const MAX_RUNS = 1_000_000;
/** What ISE writes for Virtex-5 when CRC is disabled. A bit of COR0, which the full image sets, lets it pass. */
const CRC_BYPASS = 0xdefc;
const BULK_REGISTERS: ReadonlySet<number> = new Set([Register.FDRI, Register.MFWR, Register.CBC, Register.NEXT_SLR]);

class Interpreter implements Stream {
  idcode: number | undefined;
  family: Family | undefined;
  encrypted = false;
  sections = 0;
  crcChecks = 0;
  crcFailures = 0;
  ctl0 = 0;
  ctl1 = 0;
  reads = false;
  fault: string | undefined;
  readonly labels: number[] = [];
  readonly userAccess: number[] = [];
  readonly commands = new Map<number, { first: number; last: number }>();
  readonly registersWritten = new Set<number>();
  readonly lockSections = new Set<number>();
  private readonly tracker = new FrameRunTracker();
  private readonly values = new Uint32Array(32);
  private crc: number | undefined = 0;
  private framesAwaitCrc = false;
  private framesMissedCrc = false;
  private previous = -1;

  constructor(public words: Uint32Array) {}

  get runs(): readonly FrameRun[] {
    return this.tracker.runs;
  }

  get uncheckedFrames(): boolean {
    return this.framesAwaitCrc || this.framesMissedCrc;
  }

  visit({ opcode, register, offset, count, section }: Packet): boolean {
    this.sections = section + 1;
    if (opcode === Opcode.READ) this.reads = true;
    if (opcode === Opcode.READ || count === 0) return true;
    if (count > 1 && !BULK_REGISTERS.has(register) && register !== Register.LOUT && register !== Register.AXSS) {
      return this.damaged(offset - 1, `writes ${count} words to ${registerName(register)}, which takes one`);
    }
    this.registersWritten.add(register);
    if (this.crc !== undefined && register !== Register.CRC && register !== Register.LOUT) {
      this.crc = updateCrc(this.crc, register, this.words, offset, offset + count);
    }
    const going = BULK_REGISTERS.has(register) ? this.writeData(register, offset, count) : this.write(register, offset);
    this.previous = register;
    return going;
  }

  private damaged(offset: number, cause: string): false {
    this.fault ??= `is damaged: word ${offset} ${cause}.`;
    return false;
  }

  private writeData(register: number, offset: number, count: number): boolean {
    if (register === Register.CBC) {
      // The AES initial vector. What follows is ciphertext.
      this.encrypted = count >= 4;
      return this.encrypted ? false : this.damaged(offset - 1, 'writes a short AES vector');
    }
    if (register === Register.NEXT_SLR) {
      this.crc = undefined;
      return true;
    }
    if (this.runs.length > MAX_RUNS) return this.damaged(offset, 'follows more frame writes than any part has frames');
    if (this.idcode === undefined) return this.damaged(offset, 'is frame data, but no IDCODE came before it');
    if (this.values[Register.CMD] !== (register === Register.FDRI ? Command.WCFG : Command.MFW)) {
      return this.damaged(offset, 'is frame data, but no write command came before it');
    }
    this.framesAwaitCrc = true;
    if (this.values[Register.CTL1]! & Ctl1.LOCK_FRAMES) this.lockSections.add(this.sections - 1);
    if (!this.family) return true;
    if (register === Register.MFWR) return this.tracker.copy() || this.damaged(offset, 'copies a frame never sent');
    const { frameWords } = this.family;
    if (count % frameWords !== 0) return this.damaged(offset, `starts ${count} words that are not whole frames`);
    this.tracker.push(offset, count / frameWords, frameWords);
    return true;
  }

  private write(register: number, offset: number): boolean {
    const { values } = this;
    const value = this.words[offset]!;
    const mask = register === Register.CTL0 || register === Register.CTL1 ? values[Register.MASK]! : -1;
    values[register] = (values[register]! & ~mask) | (value & mask);
    this.ctl0 |= values[Register.CTL0]!;
    this.ctl1 |= values[Register.CTL1]!;
    const perFrameCrc = (values[Register.CTL1]! & Ctl1.PER_FRAME_CRC) !== 0;
    if (this.previous === Register.FDRI && register === (perFrameCrc ? Register.FAR : Register.LOUT)) {
      this.labels.push(value);
    }
    if (register === Register.AXSS && this.userAccess.length < MAX_RUNS) this.userAccess.push(value);
    if (register === Register.CRC) this.checkCrc(value, offset);
    if (register === Register.CMD) return this.command(value, offset);
    if (register === Register.FAR) {
      this.tracker.setFar(value);
      // Writing FAR runs the current command again, except in a per-frame-CRC stream, where it only labels a frame.
      if (!perFrameCrc) this.tracker.restart();
    }
    if (register === Register.IDCODE) {
      if (value !== (this.idcode ?? value)) return this.damaged(offset, `is a second IDCODE, ${hex(value)}`);
      this.idcode = value;
      this.family = familyOf(value);
    }
    return true;
  }

  private command(command: number, offset: number): boolean {
    if (command > 0x1f) return this.damaged(offset, `(${hex(command)}) is not a command`);
    this.commands.set(command, { first: this.commands.get(command)?.first ?? offset, last: offset });
    if (command === Command.WCFG) this.tracker.restart();
    if (command === Command.RCRC) {
      this.framesMissedCrc ||= this.framesAwaitCrc;
      this.crc = 0;
    }
    return true;
  }

  private checkCrc(stated: number, offset: number): void {
    const { crc } = this;
    this.crc = 0;
    const bypassed = stated === CRC_BYPASS && stated !== crc && this.family?.name === 'virtex-5';
    if (bypassed) this.framesMissedCrc ||= this.framesAwaitCrc;
    if (crc === undefined || bypassed) return;
    this.crcChecks++;
    this.framesAwaitCrc = false;
    if (stated === crc) return;
    this.crcFailures++;
    this.fault ??= `is damaged: the CRC at word ${offset} is ${hex(stated)}, but the data gives ${hex(crc)}. Copy or build it again. If you edited it, use "reconfd crc".`;
  }
}

export function readStream(words: Uint32Array, embedded = false): Stream {
  const stream = new Interpreter(words);
  const { length, fault } = readPackets(words, embedded, (packet) => stream.visit(packet));
  stream.words = words.subarray(0, length);
  stream.fault ??= fault;
  return stream;
}
