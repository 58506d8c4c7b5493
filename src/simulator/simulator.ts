import { randomUUID } from 'node:crypto';
import type { Geometry } from '../bitstream/parts/geometry.js';
import type { Region } from '../bitstream/parts/region.js';
import type { Output, SocketWires, TriggerSource } from '../device/wires.js';
import { ConfigurationEngine } from './engine.js';
import { Fabric, type Pin } from './fabric.js';
import { Icap } from './icap.js';

export interface SocketDesign {
  readonly windowSize?: number;
  /** The triggers that have an input. */
  readonly triggers?: readonly number[];
}

/** A simulated FPGA: the fabric, its configuration engine, the ICAP, and a static design's wires to each socket. */
export class Simulator {
  readonly boot = randomUUID();
  readonly fabric: Fabric;
  readonly engine: ConfigurationEngine;
  readonly icap: Icap;

  constructor(readonly geometry: Geometry) {
    this.fabric = new Fabric(geometry);
    this.engine = new ConfigurationEngine(geometry, this.fabric);
    this.icap = new Icap(this.engine);
    this.engine.assumeConfigured();
  }

  /** Gives a socket a decoupler, a clock gate, a reset, a shutdown handshake, trigger inputs and a register window. */
  addSocket(
    name: string,
    region: () => Region | undefined,
    { windowSize = 0x10000, triggers = [] }: SocketDesign = {},
  ): SocketWires {
    const { fabric } = this;
    const pins = this.fabric.sockets.get(name) ?? this.fabric.addSocket(name, region);
    const output = (pin: Pin): Output => ({
      async set(active: boolean): Promise<void> {
        fabric.drive(pins, pin, active);
      },
    });
    const input =
      (trigger: number): TriggerSource =>
      (report) => {
        const listener = (pulsed: number, high: boolean): void => void (pulsed === trigger && report(high));
        pins.onTrigger.push(listener);
        return () => pins.onTrigger.splice(pins.onTrigger.indexOf(listener), 1);
      };
    return {
      decouple: output('decoupled'),
      clock: output('clockRunning'),
      reset: output('reset'),
      shutdownRequest: output('shutdownRequest'),
      acknowledge: { get: async () => pins.acknowledge },
      triggers: new Map(triggers.map((trigger) => [trigger, input(trigger)])),
      registers: {
        size: windowSize,
        read: async (offset) => this.fabric.busRead(pins, offset),
        write: async (offset, value) => this.fabric.busWrite(pins, offset, value),
      },
    };
  }
}
