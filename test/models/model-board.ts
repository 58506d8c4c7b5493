import { randomUUID } from 'node:crypto';
import type fs from 'node:fs';
import { dirname } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { memfs } from 'memfs';
import { type Handle, linux, type Mapping, type System } from '../../src/device/linux/system.js';
import type { Simulator } from '../../src/simulator/simulator.js';
import type { Peripheral } from './hwicap-model.js';

export function errno(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** A Zynq under Linux: files on memfs, a physical address space, and the simulator behind both. Drivers add to it. */
export class ModelBoard {
  private readonly disk = memfs();
  readonly vol = this.disk.vol;
  readonly system: System;
  /** What would have damaged or frozen a real board. */
  readonly sins: string[] = [];
  /** Everything that changed or opened something. */
  readonly actions: string[] = [];
  /** Each may return a count other than that of the bytes written. */
  readonly attributes = new Map<string, (text: string) => unknown>();
  readonly nodes = new Map<string, () => Handle>();
  readonly onMkdir: ((path: string) => void)[] = [];
  readonly onRmdir: ((path: string) => void)[] = [];
  readonly readOnly = new Set<string>();
  pcapOwnsEngine = true;
  /** Whether a full image has started up. Until then nothing in the fabric answers. */
  configured = true;
  megabytesPerSecond: number | undefined;
  private readonly peripherals: { base: number; size: number; device: Peripheral }[] = [];
  private readonly uio = new Map<string, { base: number; size: number }[]>();

  constructor(readonly simulator: Simulator) {
    const base = linux('/', this.disk.fs as unknown as typeof fs);
    simulator.fabric.onConfigured.push(() => {
      this.configured = true;
    });
    this.put('/proc/sys/kernel/random/boot_id', simulator.boot);
    this.put('/proc/sys/kernel/osrelease', '6.1.0-model');
    const act = (verb: string, path: string): void => {
      this.actions.push(`${verb} ${path}`);
      if (this.readOnly.has(path)) throw errno('EACCES');
      if (!this.vol.existsSync(path)) throw errno('ENOENT');
    };
    const store = async (path: string, text: string): Promise<number> => {
      act('set', path);
      const count = await (this.attributes.get(path) ?? ((value: string) => base.setAttribute(path, value)))(text);
      return typeof count === 'number' ? count : text.length;
    };
    this.system = {
      ...base,
      root: `model ${randomUUID()}`,
      mayWrite: async (path) => this.vol.existsSync(path) && !this.readOnly.has(path),
      // libuv takes the count as progress through its buffer.
      setAttribute: async (path, text) => {
        const count = await store(path, text);
        if (count > text.length) this.sins.push('SIGSEGV');
        if (count < text.length) await store(path, text.slice(count));
      },
      writeOnce: store,
      open: async (path) => {
        act('open', path);
        return this.nodes.get(path)!();
      },
      map: async (path, offset, length) => {
        act('map', path);
        return this.map(path, offset, length);
      },
      mkdir: async (path) => {
        if (this.readOnly.has(dirname(path))) throw errno('EACCES');
        if (this.vol.existsSync(path)) return;
        await base.mkdir(path);
        for (const hook of this.onMkdir) hook(path);
      },
      rmdir: async (path) => {
        act('rmdir', path);
        this.vol.rmSync(path, { recursive: true });
        for (const hook of this.onRmdir) hook(path);
      },
    };
  }

  put(path: string, text: string | number): void {
    this.vol.mkdirSync(dirname(path), { recursive: true });
    this.vol.writeFileSync(path, `${text}\n`);
  }

  text(path: string): string {
    return this.vol.readFileSync(path, 'utf8').toString().trim();
  }

  /** PROG_B, or no image since the power came on. */
  erase(): void {
    this.simulator.icap.abort();
    this.simulator.engine.program();
    this.configured = false;
  }

  addPeripheral(base: number, size: number, device: Peripheral): void {
    this.peripherals.push({ base, size, device });
  }

  addUio(number: number, name: string, ...regions: { base: number; size: number }[]): void {
    const folder = `/sys/class/uio/uio${number}`;
    this.put(`/dev/uio${number}`, '');
    this.put(`${folder}/name`, name);
    regions.forEach(({ base, size }, index) => {
      const offset = base % 4096;
      for (const [file, value] of Object.entries({ addr: base - offset, offset, size: size + offset })) {
        this.put(`${folder}/maps/map${index}/${file}`, `0x${value.toString(16)}`);
      }
    });
    this.uio.set(`/dev/uio${number}`, regions);
  }

  removeUio(number: number): void {
    this.vol.rmSync(`/sys/class/uio/uio${number}`, { recursive: true });
    this.vol.rmSync(`/dev/uio${number}`);
  }

  busRead(address: number): number {
    const found = this.find(address);
    return (found?.device.read(address - found.base) ?? 0) >>> 0;
  }

  busWrite(address: number, value: number): void {
    const found = this.find(address);
    found?.device.write(address - found.base, value);
  }

  /** The PCAP's DMA, which runs beside the event loop. Returns whether the engine took it all. */
  async dma(words: Uint32Array): Promise<boolean> {
    const { icap } = this.simulator;
    const start = performance.now();
    // The DMA ends well even if the ICAP has the engine, and the words go nowhere.
    if (!this.pcapOwnsEngine) return true;
    for (let at = 0; at < words.length; at += 4096) {
      const piece = words.subarray(at, at + 4096);
      if (icap.write(piece) < piece.length) return false;
      const ahead = this.megabytesPerSecond
        ? start + ((at + piece.length) * 4) / (this.megabytesPerSecond * 1000) - performance.now()
        : 0;
      await (ahead >= 1 ? setTimeout(ahead) : setImmediate());
    }
    icap.endTransfer();
    return true;
  }

  private find(address: number): { base: number; device: Peripheral } | undefined {
    const found = this.peripherals.find(({ base, size }) => address >= base && address < base + size);
    const inFabric = address >= 0x40000000 && address < 0xc0000000;
    if (!found || address % 4 !== 0 || (inFabric && !this.configured))
      this.sins.push(`bus hang at 0x${address.toString(16)}`);
    return found;
  }

  private map(path: string, offset: number, length: number): Mapping {
    let start = offset;
    if (path !== '/dev/mem') {
      const region = this.uio.get(path)![offset / 4096];
      if (!region || length > Math.ceil(((region.base % 4096) + region.size) / 4096) * 4096) throw errno('EINVAL');
      start = region.base - (region.base % 4096);
    }
    const { ino } = this.vol.statSync(path)!;
    let mapped = true;
    const address = (at: number): number => {
      if (!mapped) throw new Error('The registers are no longer mapped.');
      if (at >= length) this.sins.push('access past a mapping');
      if (at === 0x110 && this.vol.statSync(path, { throwIfNoEntry: false })?.ino !== ino)
        this.sins.push('access to a device that has gone');
      return start + at;
    };
    return {
      read: (at) => this.busRead(address(at)),
      write: (at, value) => this.busWrite(address(at), value),
      close: () => {
        mapped = false;
      },
    };
  }
}
