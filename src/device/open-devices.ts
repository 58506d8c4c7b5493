// Builds the drivers that a board file asks for.

import { realpath } from 'node:fs/promises';
import { processorOf } from '../bitstream/part-names.js';
import { ReconfdError } from '../errors.js';
import { choosePort } from './linux/choose-port.js';
import { openDmaBuffer } from './linux/dma-buffer.js';
import { FirmwareStage } from './linux/firmware.js';
import { FpgaManager } from './linux/fpga-manager.js';
import { gpioWire } from './linux/gpio.js';
import { handoverFor } from './linux/handover.js';
import { Hwicap, WithHwicap } from './linux/hwicap.js';
import { interruptTrigger } from './linux/interrupt.js';
import { MemoryBus } from './linux/memory-bus.js';
import { ConfigfsOverlays } from './linux/overlays.js';
import { type System, using } from './linux/system.js';
import { Xdevcfg } from './linux/xdevcfg.js';
import type { Port } from './port.js';
import { WireFactory } from './register-wires.js';
import type { BufferSpec, PortSpec } from './spec.js';
import type { Bus, DmaBuffer, Overlays, TriggerSource } from './wires.js';

export interface Devices {
  readonly port: Port;
  readonly bus: Bus;
  readonly wires: WireFactory;
  readonly overlays?: Overlays;
  readonly boot: string;
  interrupt(name: string, pollMs: number): TriggerSource;
  openBuffer(spec: BufferSpec): Promise<DmaBuffer>;
  /** Connects the ICAP to the configuration engine. */
  selectIcap(): Promise<unknown>;
  close(): Promise<void>;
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
    wires: new WireFactory(agent, lacks('GPIO lines. Use a register bit')),
    boot: agent.boot,
    interrupt: lacks('interrupts. Use a polled input'),
    openBuffer: lacks('buffer for a controller'),
    selectIcap: async () => undefined,
    close: () => agent.close(),
  };
}

/** No register of the fabric is touched here: the static design may not be loaded yet. */
export async function openDevices(system: System, spec: PortSpec, part: string): Promise<Devices> {
  if (spec.driver === 'serial') return openSerial(spec);
  const choice = await choosePort(system, spec);
  const bus = new MemoryBus(system);
  const firmware = new FirmwareStage(system, spec.firmwareDir);
  const handover = handoverFor(processorOf(part), system, bus);
  const hwicap = (): Hwicap => new Hwicap(system, spec.hwicap ?? {}, handover);
  let port: Port;
  if (choice.driver === 'fpga-manager') {
    const manager = new FpgaManager(system, choice.manager, firmware);
    port = choice.hwicap ? new WithHwicap(manager, hwicap()) : manager;
  } else {
    port = choice.driver === 'xdevcfg' ? new Xdevcfg(system) : hwicap();
  }
  return {
    port,
    bus,
    wires: new WireFactory(bus, (wire) => gpioWire(system, wire)),
    overlays: new ConfigfsOverlays(system, firmware),
    boot: await using(BOOT_ID, system.readText(BOOT_ID)),
    interrupt: (name, pollMs) => interruptTrigger(system, name, pollMs),
    openBuffer: (buffer) => openDmaBuffer(system, bus, buffer),
    selectIcap: () => handover('icap'),
    close: () => port.close().finally(() => bus.close()),
  };
}
