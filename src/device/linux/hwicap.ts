// An AXI HWICAP in the fabric, through UIO.
import { HOST_ORDER } from '../../bitstream/container.js';
import { Register } from '../../bitstream/packet.js';
import { END_OF_READ, type ReadRequest, registerRead } from '../../bitstream/readback.js';
import { ReconfdError } from '../../errors.js';
import { hex } from '../../text.js';
import { isIdleOutput, requireAnswered, safeReadWords } from '../hwicap-reads.js';
import { type Capabilities, converseWith, type ImageKind, type Port } from '../port.js';
import type { HwicapSpec } from '../spec.js';
import type { Handover } from './handover.js';
import { HWICAP_SPAN, HwicapCore } from './hwicap-core.js';
import type { Mapping, System } from './system.js';
import { covers, listUio, mapUio, shifted, type UioRegion } from './uio.js';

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
  private tookPort = false;

  constructor(
    private readonly system: System,
    private readonly spec: Partial<HwicapSpec>,
    private readonly handover: Handover,
  ) {}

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

  /** The core has gone with the old static design. The new one's must be started afresh. */
  forget(): void {
    this.attached?.mapping.close();
    this.attached = undefined;
    this.started = false;
  }

  async close(): Promise<void> {
    this.forget();
    if (this.tookPort) await this.handover('pcap');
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
    // Every load through the PCAP, ours or not, may have taken the port back.
    if (await this.handover('icap')) this.tookPort = true;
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
  private usingIcap = false;

  constructor(
    private readonly writer: Port,
    private readonly reader: Hwicap,
  ) {
    this.driver = `${writer.driver}+hwicap`;
    this.capabilities = { ...writer.capabilities, readback: true };
  }

  get maxReadWords(): number | undefined {
    return this.reader.maxReadWords;
  }

  write(words: Uint32Array, kind: ImageKind): Promise<void> {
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

  abort(): Promise<void> {
    return (this.usingIcap ? this.reader : this.writer).abort();
  }

  async close(): Promise<void> {
    await this.reader.close();
    await this.writer.close();
  }
}
