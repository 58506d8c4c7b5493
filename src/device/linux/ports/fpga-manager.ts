// The PCAP of a Zynq-7000 or ZynqMP, through the vendor kernel's fpga_manager.
import { constants } from 'node:os';
import { wordsToBytes } from '../../../bitstream/formats/container.js';
import { SYNC } from '../../../bitstream/packets/packet.js';
import { PREAMBLE } from '../../../bitstream/packets/packet-writer.js';
import { errnoOf, ReconfdError } from '../../../errors.js';
import { hex } from '../../../text.js';
import type { FabricGuard } from '../../fabric-guard.js';
import { Interruption, RELOAD_STATIC } from '../../interruption.js';
import { type Capabilities, type ImageKind, NotSent, type Port } from '../../port.js';
import { deviceError, type System, using } from '../system.js';
import type { FirmwareStage } from './firmware.js';

export const FPGA_MANAGER_CLASS = '/sys/class/fpga_manager';
const FLAGS = { full: 0x0, partial: 0x1, restored: 0x1 };

/** Negative errno values that the drivers give before their DMA begins: ENOMEM, EBUSY and EINVAL. */
const BEFORE_DMA = [-12, -16, -22];
/** The second byte of a ZynqMP firmware status, for the faults that it finds before it sends anything. */
const FIRMWARE_REFUSALS: Readonly<Record<number, string>> = {
  26: "it does not take the bitstream's format",
  27: 'the buffer is not aligned',
};

export interface FoundManager {
  readonly folder: string;
  readonly name: string;
  /** Mainline kernels have no way to load through sysfs. */
  readonly canLoad: boolean;
}

export async function findFpgaManager(system: System): Promise<FoundManager | undefined> {
  for (const entry of await system.list(FPGA_MANAGER_CLASS)) {
    const folder = `${FPGA_MANAGER_CLASS}/${entry}`;
    const name = await system.readText(`${folder}/name`);
    if (/Zynq/.test(name)) return { folder, name, canLoad: (await system.stat(`${folder}/firmware`)) !== undefined };
  }
  return undefined;
}

/** From 2023.1 on, the vendor's kernel puts the error's number after a state, as in "write error: 0xfffffffb". */
export function parseState(text: string): { name: string; error?: number } {
  const [name = '', number] = text.split(': ');
  return { name, error: number === undefined ? undefined : Number(number) | 0 };
}

/** Whether a load that ended so may have stopped part-way. */
function brokeOff({ name, error }: ReturnType<typeof parseState>): boolean {
  if (name !== 'write error') return false;
  return error === undefined || (!BEFORE_DMA.includes(error) && !FIRMWARE_REFUSALS[error >> 8]);
}

/**
 * One form serves both SoCs. The Zynq-7000 driver needs swapped words with no header, and ignores a partial in the
 * wrong order while reporting success. The ZynqMP firmware takes either order, but needs 16 dummy words in front.
 */
function firmwareImage(words: Uint32Array): Buffer {
  const pieces = [Uint32Array.from(PREAMBLE), words.subarray(words.indexOf(SYNC))];
  return Buffer.concat(pieces.map((piece) => wordsToBytes(piece, 'swapped')));
}

export class FpgaManager implements Port {
  readonly driver = 'fpga-manager';
  readonly capabilities: Capabilities = { readback: false, fullImages: true, byteOrder: 'swapped' };
  readonly interruption = new Interruption(RELOAD_STATIC);
  /** Until our first load, the state is that of an earlier daemon's, or another program's. */
  private stateIsInherited = true;

  constructor(
    private readonly system: System,
    private readonly found: FoundManager,
    private readonly firmware: FirmwareStage,
    private readonly guard: FabricGuard,
  ) {}

  stage(words: Uint32Array): Promise<string> {
    return this.firmware.stage(words, 'bin', () => firmwareImage(words));
  }

  async write(words: Uint32Array, kind: ImageKind): Promise<void> {
    if (kind !== 'full') await this.requireUnbroken();
    const name = await this.prepare(words, kind).catch((error: unknown) => {
      throw new NotSent(error);
    });
    try {
      await this.load(name);
    } catch (error) {
      // Left at 0, the flags would tell the next daemon that nothing has been tried.
      if (kind === 'full' && !(error instanceof NotSent)) await this.guard.evidence.mark();
      throw error;
    }
    this.interruption.clear();
    // Only the ZynqMP driver has a status. It reads STAT afresh, and gives a line for each problem.
    const problems = this.found.name.includes('ZynqMP') ? await this.read('status').catch(() => '') : '';
    if (!/^(0x[\da-f]+)?$/i.test(problems)) {
      throw new ReconfdError('verify-failed', `The FPGA reports: ${problems.split('\n').join('; ')}.`);
    }
  }

  async converse(): Promise<Uint32Array[]> {
    throw new ReconfdError('unsupported', 'fpga_manager cannot read back.');
  }

  async abort(): Promise<void> {}

  async close(): Promise<void> {}

  async requireUnbroken(): Promise<void> {
    if (this.stateIsInherited && brokeOff(parseState(await this.read('state')))) this.interruption.mark();
    this.interruption.check();
  }

  private read(attribute: string): Promise<string> {
    const { folder } = this.found;
    return using(folder, this.system.readText(`${folder}/${attribute}`));
  }

  /** Stages the image and sets the flags. Returns the name to give the kernel. */
  private async prepare(words: Uint32Array, kind: ImageKind): Promise<string> {
    const flags = `${this.found.folder}/flags`;
    const name = await this.stage(words);
    this.guard.require();
    // The flags are global and keep their value, and a partial sent as full resets the whole fabric.
    await using(flags, this.system.setAttribute(flags, FLAGS[kind].toString(16)));
    if (Number.parseInt(await this.read('flags'), 16) !== FLAGS[kind])
      throw new ReconfdError('busy', `${flags} did not keep its value. Is another program using the port?`);
    return name;
  }

  private async load(name: string): Promise<void> {
    const { folder } = this.found;
    let failure: unknown;
    // The ZynqMP driver gives the platform firmware's status, a positive number, as the result of the write.
    const result = await this.system.writeOnce(`${folder}/firmware`, name).catch((error: unknown) => {
      failure = error;
      return -(constants.errno[errnoOf(error) as keyof typeof constants.errno] ?? constants.errno.EIO);
    });
    if (result === -constants.errno.EACCES) throw new NotSent(deviceError(`${folder}/firmware`, failure));
    this.stateIsInherited = false;
    const state = await this.read('state');
    const { name: stateName } = parseState(state);
    if (stateName === 'operating' && result === name.length) return;
    if (stateName === 'firmware request error') {
      const message = `The kernel did not find ${name}. Is port.firmwareDir on its firmware search path?`;
      throw new NotSent(new ReconfdError('port-failed', message));
    }
    if (brokeOff({ name: stateName, error: result })) this.interruption.mark();
    if (failure) throw deviceError(`${folder} (state "${state}")`, failure);
    if (result === name.length)
      throw new ReconfdError('port-failed', `${folder} is in state "${state}", not "operating".`);
    const meaning = FIRMWARE_REFUSALS[result >> 8] ?? "the kernel's log (dmesg) may say more";
    throw new ReconfdError('port-failed', `The platform firmware failed with status ${hex(result, 1)}: ${meaning}.`);
  }
}
