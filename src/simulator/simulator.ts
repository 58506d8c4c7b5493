import { randomUUID } from 'node:crypto';
import type { Geometry } from '../bitstream/geometry.js';
import type { Region } from '../bitstream/region.js';
import type { Output, SocketWires } from '../device/wires.js';
import { ConfigurationEngine } from './engine.js';
import { Fabric, type SocketPins } from './fabric.js';
import { Icap } from './icap.js';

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

  /** Gives a socket a decoupler, a clock gate, a reset, a shutdown request and a register window. */
  addSocket(name: string, region: () => Region | undefined, windowSize = 0x10000): SocketWires {
    const pins = this.fabric.sockets.get(name) ?? this.fabric.addSocket(name, region);
    const output = (pin: keyof SocketPins & ('decoupled' | 'clockRunning' | 'reset' | 'shutdownRequest')): Output => ({
      async set(active: boolean): Promise<void> {
        pins[pin] = active;
      },
    });
    return {
      decouple: output('decoupled'),
      clock: output('clockRunning'),
      reset: output('reset'),
      shutdownRequest: output('shutdownRequest'),
      registers: {
        size: windowSize,
        read: async (offset) => this.fabric.busRead(pins, offset),
        write: async (offset, value) => this.fabric.busWrite(pins, offset, value),
      },
    };
  }
}
