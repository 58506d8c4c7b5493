// The PCAP of a Zynq-7000 or ZynqMP, through the vendor kernel's fpga_manager.
import { wordsToBytes } from '../../bitstream/container.js';
import { SYNC } from '../../bitstream/packet.js';
import { PREAMBLE } from '../../bitstream/packet-writer.js';
import { errnoOf, ReconfdError } from '../../errors.js';
import { Interruption, RELOAD_STATIC } from '../interruption.js';
import type { Capabilities, ImageKind, Port } from '../port.js';
import type { FirmwareStage } from './firmware.js';
import { deviceError, type System, using } from './system.js';

export const FPGA_MANAGER_CLASS = '/sys/class/fpga_manager';
const FLAGS = { full: 0x0, partial: 0x1, restored: 0x1 };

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
  private readonly interruption = new Interruption(RELOAD_STATIC);

  constructor(
    private readonly system: System,
    private readonly found: FoundManager,
    private readonly firmware: FirmwareStage,
  ) {}

  async write(words: Uint32Array, kind: ImageKind): Promise<void> {
    const { system } = this;
    const { folder } = this.found;
    const read = (attribute: string): Promise<string> => using(folder, system.readText(`${folder}/${attribute}`));
    if (kind !== 'full') this.interruption.check();
    const name = await this.firmware.stage(words, 'bin', () => firmwareImage(words));
    // The flags are global and keep their value, and a partial sent as full resets the whole fabric.
    await using(`${folder}/flags`, system.setAttribute(`${folder}/flags`, FLAGS[kind].toString(16)));
    if (Number.parseInt(await read('flags'), 16) !== FLAGS[kind]) {
      throw new ReconfdError('busy', `${folder}/flags did not keep its value. Is another program using the port?`);
    }
    const failure = await system.setAttribute(`${folder}/firmware`, name).then(
      () => undefined,
      (error: unknown) => error,
    );
    const state = await read('state');
    if (state === 'firmware request error') {
      throw new ReconfdError(
        'port-failed',
        `The kernel did not find ${name}. Is port.firmwareDir on its firmware search path?`,
      );
    }
    if (errnoOf(failure) === 'EIO' && state === 'write error') this.interruption.mark();
    if (failure) throw deviceError(`${folder} (state "${state}")`, failure);
    if (state !== 'operating')
      throw new ReconfdError('port-failed', `${folder} is in state "${state}", not "operating".`);
    this.interruption.clear();
    // Only the ZynqMP driver has a status. It reads STAT afresh, and gives a line for each problem.
    const problems = this.found.name.includes('ZynqMP') ? await read('status').catch(() => '') : '';
    if (!/^(0x[\da-f]+)?$/i.test(problems)) {
      throw new ReconfdError('verify-failed', `The FPGA reports: ${problems.split('\n').join('; ')}.`);
    }
  }

  async converse(): Promise<Uint32Array[]> {
    throw new ReconfdError('unsupported', 'fpga_manager cannot read back.');
  }

  async abort(): Promise<void> {}

  async close(): Promise<void> {}
}
