// An AXI HWICAP in the fabric, through UIO.
import { HOST_ORDER } from '../../../bitstream/formats/container.js';
import { Register } from '../../../bitstream/packets/packet.js';
import { END_OF_READ, type ReadRequest, registerRead } from '../../../bitstream/packets/readback.js';
import { messageOf, ReconfdError } from '../../../errors.js';
import { hex } from '../../../text.js';
import type { FabricGuard } from '../../fabric-guard.js';
import { isIdleOutput, requireAnswered, safeReadWords } from '../../hwicap-reads.js';
import type { Interruption } from '../../interruption.js';
import { type Capabilities, converseWith, type ImageKind, type Port } from '../../port.js';
import type { HwicapSpec } from '../../spec.js';
import type { Mapping, System } from '../system.js';
import { covers, listUio, mapUio, shifted, type UioRegion } from '../uio.js';
import type { FpgaManager } from './fpga-manager.js';
import type { Handover } from './handover.js';
import { HWICAP_SPAN, HwicapCore } from './hwicap-core.js';

export async function findHwicap(
  system: System,
  { name, address }: Partial<HwicapSpec> = {},
): Promise<UioRegion | undefined> {
  return (await listUio(system)).find((region) => {
    if (address !== undefined) return covers(region, address, HWICAP_SPAN);
    // Newer kernels put the unit address after the node's name.
    return name === undefined ? /hwicap/i.test(region.name) : [region.name, region.name.split('@')[0]].includes(name);
  });
}

export function noHwicap({ name, address }: Partial<HwicapSpec> = {}): ReconfdError {
  const wanted = address === undefined ? `is named ${name ?? 'hwicap'}` : `covers ${hex(address)}`;
  return new ReconfdError('port-failed', `No UIO device ${wanted}. Bind the HWICAP to UIO: see "reconfd doctor".`);
}

function exchange(core: HwicapCore, requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
  return converseWith(
    requests,
    (words) => core.write(words),
    (count) => core.read(count),
  );
}

export class Hwicap implements Port {
  readonly driver = 'hwicap';
  readonly capabilities: Capabilities = { readback: true, fullImages: false, byteOrder: HOST_ORDER };
  private attached: { core: HwicapCore; mapping: Mapping; node: string; ino: number | undefined } | undefined;
  private started = false;
  private hasEngine = false;

  constructor(
    private readonly system: System,
    private readonly spec: Partial<HwicapSpec>,
    private readonly handover: Handover,
    private readonly guard: FabricGuard,
  ) {
    guard.onLoss(() => {
      this.forget();
      this.hasEngine = false;
    });
  }

  /** The deeper FIFO holds a frame and its pad, so the ICAP need never be deselected in the middle of an answer. */
  get maxReadWords(): number | undefined {
    return this.spec.readFifo === 256 ? safeReadWords(this.spec.readFifo) : undefined;
  }

  async write(words: Uint32Array): Promise<void> {
    await (await this.ready()).write(words);
  }

  async converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
    return requireAnswered(await exchange(await this.ready(), requests));
  }

  async abort(): Promise<void> {
    this.started = false;
    await this.attached?.core.abort();
  }

  /** Why the core cannot reach the engine, if it cannot. A UIO device that cannot be opened is a failure instead. */
  async whyUnusable(): Promise<string | undefined> {
    if (!(await findHwicap(this.system, this.spec))) return noHwicap(this.spec).message;
    await this.attach();
    try {
      await this.ready();
      return undefined;
    } catch (error) {
      await this.abort();
      return messageOf(error);
    }
  }

  /** The core has gone with the old static design. The new one's must be started afresh. */
  forget(): void {
    this.attached?.mapping.close();
    this.attached = undefined;
    this.started = false;
  }

  async close(): Promise<void> {
    this.forget();
    if (this.hasEngine) await this.handover('pcap');
  }

  private async attach(): Promise<HwicapCore> {
    const { system, spec, attached } = this;
    // Touching the registers of a device that has gone can freeze the processor.
    if (attached && (await system.stat(attached.node))?.ino === attached.ino) return attached.core;
    this.forget();
    const region = await findHwicap(system, spec);
    if (!region) throw noHwicap(spec);
    const mapping = shifted(await mapUio(system, region), (spec.address ?? region.address) - region.address);
    const core = new HwicapCore(mapping, spec.lite ?? false, spec.readFifo);
    this.attached = { core, mapping, node: region.node, ino: (await system.stat(region.node))?.ino };
    return core;
  }

  private async ready(): Promise<HwicapCore> {
    const core = await this.attach();
    this.guard.require();
    // Every load through the PCAP, ours or not, may have taken the port back.
    await this.handover('icap');
    this.hasEngine = true;
    if (this.started) return core;
    await core.awaitStartup();
    // A daemon that was killed may have left the engine inside a packet.
    await core.abort();
    // The first read is unreliable.
    const ask = [registerRead(Register.IDCODE), END_OF_READ];
    const idcode = (await exchange(core, [...ask, ...ask]))[2]![0]!;
    if (idcode === 0 || isIdleOutput(idcode)) {
      throw new ReconfdError(
        'port-failed',
        `The HWICAP does not reach the configuration engine (IDCODE ${hex(idcode)}). Is JTAG holding it?`,
      );
    }
    this.started = true;
    return core;
  }
}

/** Loads through a port that cannot read, and reads through the HWICAP. */
export class WithHwicap implements Port {
  readonly driver: string;
  readonly capabilities: Capabilities;
  readonly interruption: Interruption;
  private usingIcap = false;

  constructor(
    private readonly writer: FpgaManager,
    private readonly reader: Hwicap,
  ) {
    this.driver = `${writer.driver}+hwicap`;
    this.capabilities = { ...writer.capabilities, readback: true };
    this.interruption = writer.interruption;
  }

  get maxReadWords(): number | undefined {
    return this.reader.maxReadWords;
  }

  stage(words: Uint32Array): Promise<string> {
    return this.writer.stage(words);
  }

  async write(words: Uint32Array, kind: ImageKind): Promise<void> {
    this.usingIcap = false;
    if (kind !== 'full') await this.writer.requireUnbroken();
    // The other port loads only from files.
    this.usingIcap = kind === 'restored';
    if (this.usingIcap) return this.reader.write(words);
    if (kind === 'full') this.reader.forget();
    return this.writer.write(words, kind);
  }

  converse(requests: readonly ReadRequest[]): Promise<Uint32Array[]> {
    this.usingIcap = true;
    return this.reader.converse(requests);
  }

  whyUnreadable(): Promise<string | undefined> {
    return this.reader.whyUnusable();
  }

  /** After a failure of the PCAP, the HWICAP starts afresh at its next use, which it begins with an abort. */
  async abort(): Promise<void> {
    if (this.usingIcap) await this.reader.abort();
    else this.reader.forget();
  }

  async close(): Promise<void> {
    await this.reader.close();
    await this.writer.close();
  }
}
