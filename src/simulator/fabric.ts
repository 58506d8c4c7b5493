import { BlockType } from '../bitstream/frame-address.js';
import type { Column, Geometry } from '../bitstream/geometry.js';
import type { Region } from '../bitstream/region.js';
import { ConfigurationMemory } from './configuration-memory.js';
import type { FabricPort } from './engine.js';
import { lutMemoryMask } from './slice.js';

/** Something that real silicon would have punished. */
export interface Violation {
  readonly kind: 'written-while-coupled' | 'static-written' | 'live-memory-read' | 'bus-hang';
  readonly socket: string | null;
  count: number;
}

/** The static design's side of one socket. Its decoupler passes traffic and its clock runs until told otherwise. */
export class SocketPins {
  decoupled = false;
  clockRunning = true;
  reset = false;
  shutdownRequest = false;
  /** Keeps the module from acknowledging a shutdown request. */
  stubborn = false;
  readonly onTrigger: ((trigger: number, high: boolean) => void)[] = [];
  /** What the simulator cannot run, it treats as plain registers that a load clears. */
  readonly registers = new Map<number, number>();

  constructor(
    readonly name: string,
    /** The floorplan. A socket has none until one of its images can be read. */
    readonly region: () => Region | undefined,
  ) {}

  get acknowledge(): boolean {
    return this.shutdownRequest && !this.decoupled && !this.stubborn;
  }

  pulse(trigger: number): void {
    for (const high of [true, false]) for (const listener of [...this.onTrigger]) listener(trigger, high);
  }
}

/** The logic behind the configuration engine. It knows the floorplan and the wires, and nothing of the daemon. */
export class Fabric implements FabricPort {
  readonly memory: ConfigurationMemory;
  readonly sockets = new Map<string, SocketPins>();
  readonly violations: Violation[] = [];
  /** Logic in the static design that starts afresh with it. */
  readonly onConfigured: (() => void)[] = [];
  private configured = false;

  constructor(readonly geometry: Geometry) {
    this.memory = new ConfigurationMemory(geometry);
  }

  addSocket(name: string, region: () => Region | undefined): SocketPins {
    const pins = new SocketPins(name, region);
    this.sockets.set(name, pins);
    return pins;
  }

  violate(kind: Violation['kind'], socket: string | null): void {
    const known = this.violations.find((violation) => violation.kind === kind && violation.socket === socket);
    if (known) known.count++;
    else this.violations.push({ kind, socket, count: 1 });
  }

  writeFrame(column: Column, minor: number, frame: Uint32Array): void {
    if (this.configured && column.blockType !== BlockType.MASK) {
      const socket = this.socketAt(column);
      if (!socket) this.violate('static-written', null);
      else if (!socket.decoupled) this.violate('written-while-coupled', socket.name);
      socket?.registers.clear();
    }
    this.memory.write(column, minor, frame);
  }

  readFrame(column: Column, minor: number, lutsVisible: boolean): Uint32Array {
    const frame = this.memory.read(column, minor);
    const luts = lutMemoryMask(this.memory, column, minor);
    if (luts && !lutsVisible) return frame.map((word, at) => word & ~luts[at]!);
    const socket = this.socketAt(column);
    if ((luts || column.blockType === BlockType.BRAM) && socket?.clockRunning)
      this.violate('live-memory-read', socket.name);
    return frame;
  }

  busRead(socket: SocketPins, offset: number): number {
    return this.answers(socket) ? (socket.registers.get(offset) ?? 0) : 0;
  }

  busWrite(socket: SocketPins, offset: number, value: number): void {
    if (this.answers(socket)) socket.registers.set(offset, value);
  }

  erase(): void {
    this.configured = false;
    this.memory.clear();
    for (const socket of this.sockets.values()) {
      Object.assign(socket, { decoupled: false, clockRunning: true, reset: false, shutdownRequest: false });
    }
  }

  started(): void {
    if (!this.configured) for (const restart of this.onConfigured) restart();
    this.configured = true;
  }

  private answers(socket: SocketPins): boolean {
    const alive = !socket.decoupled && socket.clockRunning;
    if (!alive) this.violate('bus-hang', socket.name);
    return alive;
  }

  private socketAt(column: Column): SocketPins | undefined {
    for (const socket of this.sockets.values()) if (socket.region()?.has(column)) return socket;
    return undefined;
  }
}
