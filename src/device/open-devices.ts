// Builds the drivers that a board file asks for.

import { realpath } from 'node:fs/promises';
import { processorOf } from '../bitstream/parts/part-names.js';
import { ReconfdError } from '../errors.js';
import { isEmptySpec, type PlatformSpec } from '../processors.js';
import { FabricGuard, NO_EVIDENCE } from './fabric-guard.js';
import { gpioWire } from './linux/gpio.js';
import { interruptTrigger } from './linux/interrupt.js';
import { MemoryBus } from './linux/memory-bus.js';
import { ConfigfsOverlays } from './linux/overlays.js';
import { choosePort } from './linux/ports/choose-port.js';
import { openDmaBuffer } from './linux/ports/dma-buffer.js';
import { FirmwareStage } from './linux/ports/firmware.js';
import { FpgaManager } from './linux/ports/fpga-manager.js';
import { type Handover, handoverFor } from './linux/ports/handover.js';
import { Hwicap, WithHwicap } from './linux/ports/hwicap.js';
import { findLoadEvidence } from './linux/ports/load-evidence.js';
import { Xdevcfg } from './linux/ports/xdevcfg.js';
import { type System, using } from './linux/system.js';
import type { Platform } from './platform.js';
import type { Port } from './port.js';
import { WireFactory } from './register-wires.js';
import type { BufferSpec, PortSpec } from './spec.js';
import type { Bus, DmaBuffer, Overlays, TriggerSource } from './wires.js';

export interface Devices {
  readonly port: Port;
  readonly bus: Bus;
  readonly wires: WireFactory;
  readonly overlays?: Overlays;
  readonly guard?: FabricGuard;
  readonly boot: string;
  interrupt(name: string, pollMs: number): TriggerSource;
  openBuffer(spec: BufferSpec): Promise<DmaBuffer>;
  /** Connects the ICAP to the configuration engine. */
  selectIcap(): Promise<unknown>;
  /** The processor's clocks and AXI ports, which only an on-chip port's machine has. */
  readonly platform?: Platform;
  close(): Promise<void>;
}

/** What the drivers need to know of a board file. */
export interface DeviceSpec extends PlatformSpec {
  readonly port: PortSpec;
  readonly part: string;
  readonly hasController: boolean;
  readonly hasStaticOverlay: boolean;
}

const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** What two daemons must not share. All the on-chip ports lead to one engine. */
export async function portResource(
  system: System,
  { driver, device }: Pick<PortSpec, 'driver' | 'device'>,
): Promise<string> {
  return driver === 'serial' ? `serial ${await realpath(device!).catch(() => device)}` : `fpga ${system.root}`;
}

async function openSerial(spec: PortSpec): Promise<Devices> {
  const { SerialAgent } = await import('./serial/agent.js');
  const agent = await SerialAgent.open(spec.device!, spec.baud);
  const lacks = (what: string) => (): never => {
    throw new ReconfdError('unsupported', `The serial agent has no ${what}.`);
  };
  return {
    port: agent,
    bus: agent,
    // A full load restarts the MicroBlaze. The agent itself then refuses every request.
    guard: new FabricGuard({
      ...NO_EVIDENCE,
      foreignLoad: () => (agent.hasRestarted ? 'the agent has restarted' : undefined),
      mend: 'Restart the daemon, once the board has the static design.',
    }),
    wires: new WireFactory(agent, lacks('GPIO lines. Use a register bit')),
    boot: agent.boot,
    interrupt: lacks('interrupts. Use a polled input'),
    openBuffer: lacks('buffer for a controller'),
    selectIcap: async () => undefined,
    close: () => agent.close(),
  };
}

/**
 * The xdevcfg driver selects the PCAP only when it is bound. Where nothing in the design uses the ICAP, the switch need
 * not be within reach.
 */
function selectPcap(handover: Handover, icapInUse: boolean): () => Promise<unknown> {
  let withinReach = true;
  return async () => {
    if (!withinReach) return;
    await handover('pcap').catch((error: unknown) => {
      if (icapInUse) throw error;
      withinReach = false;
    });
  };
}

/** No register of the fabric is touched here: the static design may not be loaded yet. */
export async function openDevices(system: System, board: DeviceSpec): Promise<Devices> {
  const spec = board.port;
  if (spec.driver === 'serial') return openSerial(spec);
  const choice = await choosePort(system, spec, board.hasStaticOverlay);
  const soc = processorOf(board.part);
  const memory = new MemoryBus(system);
  const guard = new FabricGuard(await findLoadEvidence(system, soc === 'zynq' ? memory : undefined));
  const bus = guard.guardBus(memory);
  const firmware = new FirmwareStage(system, spec.firmwareDir);
  const handover = handoverFor(soc, system, memory);
  const openPort = (): Port => {
    // A controller goes on serving its triggers when the daemon has stopped, so it keeps the engine.
    const forHwicap: Handover = async (owner) =>
      owner === 'pcap' && board.hasController ? undefined : handover(owner);
    const hwicap = (): Hwicap => new Hwicap(system, spec.hwicap ?? {}, forHwicap, guard);
    if (choice.driver === 'hwicap') return hwicap();
    const hasHwicap = choice.hwicap !== undefined || spec.hwicap !== undefined;
    if (choice.driver === 'xdevcfg') {
      const takeEngine = selectPcap(handover, hasHwicap || board.hasController);
      return new Xdevcfg(system, () => takeEngine().then(() => guard.require()));
    }
    const manager = new FpgaManager(system, choice.manager, firmware, guard);
    return hasHwicap ? new WithHwicap(manager, hwicap()) : manager;
  };
  const port = openPort();
  const platform = isEmptySpec(board)
    ? undefined
    : (await import('./platform/open-platform.js')).openPlatform(system, memory, soc, board);
  return {
    port,
    bus,
    guard,
    wires: new WireFactory(bus, (wire) => guard.guardWire(gpioWire(system, wire))),
    overlays: new ConfigfsOverlays(system, firmware, platform),
    boot: await using(BOOT_ID, system.readText(BOOT_ID)),
    interrupt: (name, pollMs) => interruptTrigger(system, name, pollMs),
    openBuffer: (buffer) => openDmaBuffer(system, memory, buffer),
    selectIcap: async () => {
      guard.require();
      return handover('icap');
    },
    platform,
    close: () => port.close().finally(() => memory.close()),
  };
}
