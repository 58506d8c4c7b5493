// A register-level model of the PR/DFX Controller. It is written apart from the daemon's own socket machine, so that
// each is a check on the other.
import { setImmediate } from 'node:timers/promises';
import { Mutex } from '../device/mutex.js';
import type { DmaBuffer, Registers } from '../device/wires.js';
import type { Icap } from './icap.js';
import type { SocketPins } from './socket-pins.js';

const DESYNC = Uint32Array.of(0x30008001, 0x0000000d, 0x20000000, 0x20000000);
const BURST_WORDS = 4096;
const BUFFER_ADDRESS = 0x10000000;

/** The memory that the core fetches from, and its one path to the ICAP. */
export class FetchPath implements DmaBuffer {
  readonly address = BUFFER_ADDRESS;
  /** The next fetch gets a bus error at this word. */
  failAt: number | undefined;
  /** Another port takes the engine during the next fetch. Only UltraScale and later can report it. */
  loseNext = false;
  wordsFetched = 0;
  private readonly memory: Uint32Array;
  private readonly mutex = new Mutex();

  constructor(
    private readonly icap: Icap,
    readonly size: number,
  ) {
    this.memory = new Uint32Array(size / 4);
  }

  async write(offset: number, words: Uint32Array): Promise<void> {
    this.memory.set(words, offset / 4);
  }

  /** Returns PG193's error code. */
  send(address: number, size: number): Promise<number> {
    return this.mutex.run(async () => {
      if (size === 0) return 1;
      const { icap } = this;
      const first = (address - this.address) / 4;
      const reachable = first < 0 ? 0 : Math.max(0, this.memory.length - first);
      const good = Math.min(size / 4, reachable, this.failAt ?? size);
      const lost = this.loseNext && !icap.engine.geometry.family.halves;
      [this.failAt, this.loseNext] = [undefined, false];
      for (let at = 0; at < good; at += BURST_WORDS) {
        icap.write(this.memory.subarray(first + at, first + Math.min(good, at + BURST_WORDS)));
        await setImmediate();
      }
      this.wordsFetched += size / 4;
      const fetchFailed = good < size / 4;
      const portFailed = good > 0 && (icap.engine.status & 0x8001) !== 0;
      icap.abort();
      if (fetchFailed && good > 0) icap.write(DESYNC);
      if (lost) return fetchFailed ? 6 : 3;
      return portFailed ? (fetchFailed ? 5 : 2) : fetchFailed ? 4 : 0;
    });
  }
}

class CoreManager {
  private readonly table = new Map<string, number>();
  private state = 0;
  private module = 0;
  private bitstreamRow = 0;
  private error = 0;
  private down = false;
  private stopping = false;
  private running = false;
  private softwareTrigger = 0;
  private softwarePending = false;
  private readonly hardwarePending = new Set<number>();
  private release: (() => void) | undefined;

  constructor(
    private readonly pins: SocketPins,
    private readonly path: FetchPath,
    private readonly clearing: boolean,
    private readonly triggers: number,
  ) {
    this.rest(false);
    pins.onTrigger.push((trigger, high) => {
      if (high && !this.down) this.hardwarePending.add(trigger);
      void this.run();
    });
  }

  read(name: string): number {
    if (name === 'SW_TRIGGER') return this.softwareTrigger + (this.softwarePending ? 0x80000000 : 0);
    if (name !== 'STATUS') return this.down ? this.get(name) : 0;
    const low = this.down ? 0x80 | Number(this.pins.acknowledge) : this.state;
    return (this.get(`BS_ID${this.bitstreamRow}`) << 24) | (this.module << 8) | (this.error << 3) | low;
  }

  write(name: string, value: number): void {
    if (name === 'STATUS') this.command(value);
    else if (name === 'SW_TRIGGER' && !this.down)
      [this.softwareTrigger, this.softwarePending] = [value % this.triggers, true];
    else if (this.down)
      this.table.set(
        name,
        name.startsWith('RM_CONTROL') ? value & 0x1fff : name.startsWith('BS_ID') && !this.clearing ? 0 : value,
      );
    void this.run();
  }

  private get(name: string): number {
    return this.table.get(name) ?? 0;
  }

  private command(word: number): void {
    const code = word & 0xff;
    if (!this.down) {
      if (code === 0) this.stopping = true;
      if (code === 3) this.release?.();
    } else if (code === 4) {
      Object.assign(this.pins, {
        shutdownRequest: (word & 0x100) !== 0,
        decoupled: (word & 0x200) !== 0,
        reset: (word & 0x1000) !== 0,
      });
    } else if (code === 1 || code === 2) {
      if (code === 2) [this.module, this.error] = [word & 0x100 ? word >>> 16 : 0, 0];
      this.down = false;
      this.rest(code === 2 ? (word & 0x100) !== 0 : this.state === 7);
    }
  }

  private rest(full: boolean): void {
    this.state = full ? 7 : 0;
    this.pins.decoupled = !full;
    this.pins.shutdownRequest = !full;
  }

  private async run(): Promise<void> {
    if (this.running) return;
    this.running = true;
    while (!this.down && !this.stopping) {
      const hardware = Math.min(...this.hardwarePending);
      const software = this.softwarePending && this.softwareTrigger < hardware;
      if (software) this.softwarePending = false;
      else if (!this.hardwarePending.delete(hardware)) break;
      await this.swap(this.get(`TRIGGER${software ? this.softwareTrigger : hardware}`));
    }
    this.down ||= this.stopping;
    [this.stopping, this.running] = [false, false];
  }

  private async swap(next: number): Promise<void> {
    this.error = 0;
    if (this.state === 7) {
      for (const step of [[], [1], [1, 2], [2, 1]][this.get(`RM_CONTROL${this.module}`) & 3]!) {
        await (step === 1 ? this.hardwareShutdown() : this.software(2));
      }
      if (this.clearing && !(await this.transfer(3, this.get(`RM_BS_INDEX${this.module}`) >>> 16))) return;
    }
    this.module = next;
    if (!(await this.transfer(4, this.get(`RM_BS_INDEX${next}`) & 0xffff))) return;
    const control = this.get(`RM_CONTROL${next}`);
    this.pins.reset = (control & 0x18) === 0x10;
    if (control & 4) await this.software(5);
    if (control & 0x10) {
      this.state = 6;
      Object.assign(this.pins, { decoupled: false, reset: !this.pins.reset });
      await setImmediate();
      this.pins.reset = !this.pins.reset;
    }
    this.rest(true);
  }

  private async hardwareShutdown(): Promise<void> {
    this.state = 1;
    this.pins.shutdownRequest = true;
    while (!this.pins.acknowledge) await new Promise((resolve) => setTimeout(resolve, 1).unref());
  }

  private async software(state: number): Promise<void> {
    this.state = state;
    await new Promise<void>((resolve) => {
      this.release = resolve;
    });
    this.release = undefined;
  }

  private async transfer(state: number, row: number): Promise<boolean> {
    [this.state, this.bitstreamRow, this.pins.decoupled] = [state, row, true];
    this.error = await this.path.send(this.get(`BS_ADDRESS${row}`), this.get(`BS_SIZE${row}`));
    if (this.error === 0) return true;
    this.rest(false);
    this.down = true;
    return false;
  }
}

/** A core generated with the default options: no power-on module, and shutdown on error. */
export class ControllerModel implements Registers {
  readonly size = 0x10000;
  private registers = new Map<number, { manager: CoreManager; name: string }>();

  /** `managers` gives each socket's pins and the offset of each of its registers. */
  constructor(
    readonly path: FetchPath,
    private readonly managers: readonly (readonly [SocketPins, ReadonlyMap<string, number>])[],
    private readonly clearing: boolean,
  ) {
    this.reset();
  }

  /** The static design has been loaded. */
  reset(): void {
    this.registers = new Map();
    for (const [pins, map] of this.managers) {
      pins.onTrigger.length = 0;
      const manager = new CoreManager(
        pins,
        this.path,
        this.clearing,
        [...map.keys()].filter((name) => name.startsWith('TRIGGER')).length,
      );
      for (const [name, offset] of map) if (name !== 'CONTROL') this.registers.set(offset, { manager, name });
    }
  }

  async read(offset: number): Promise<number> {
    const register = this.registers.get(offset);
    return (register?.manager.read(register.name) ?? 0) >>> 0;
  }

  async write(offset: number, value: number): Promise<void> {
    const register = this.registers.get(offset);
    register?.manager.write(register.name, value);
  }
}
