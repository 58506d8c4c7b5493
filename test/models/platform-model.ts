// The PL clocks and AXI port widths of both processors, and what Linux shows of them. Written from the register
// descriptions of UG585 and UG1087, as Vivado's ps7_init and psu_init quote them, and from the kernel's clock drivers.
import { dirname } from 'node:path';
import type { Soc } from '../../src/bitstream/parts/part-names.js';
import type { ModelBoard } from './model-board.js';

export interface PlatformOptions {
  /** The crystal: 50 MHz on a PYNQ-Z1 and 33.333 MHz on most others. The boot firmware sets the PLLs to suit. */
  referenceHz?: number;
  /** Registers that the boot firmware leaves otherwise, by address. */
  boot?: Record<number, number>;
  /** The clocks that Linux leaves running, at 50 MHz, though no driver uses them. It stops the others. */
  kept?: number[];
  /** The clocks that have an xlnx,fclk node, which the vendor's kernel keeps running. */
  fclkNodes?: number[];
  debugfs?: boolean;
  /** Linux leaves the SLCR of a Zynq-7000 unlocked. Another program may lock it. */
  locked?: boolean;
}

export interface PlatformModel {
  /** What the fabric gets: 0 if the clock is stopped. */
  clockMHz(clock: number): number;
  /** NaN if its two channels disagree. */
  portWidth(port: string): number;
  /** Each rate that a clock has had since the boot, in order. */
  readonly rates: number[][];
  /** The addresses that were written. */
  readonly writes: number[];
  readonly registers: Map<number, number>;
  locked: boolean;
}

const bits = (word: number, high: number, low = high): number => (word >>> low) % 2 ** (high - low + 1);

type Peek = (address: number) => number;

interface Silicon {
  /** The pages that Linux may touch. */
  pages: number[];
  /** Each register's value after the boot, and the bits that a driver may change. */
  registers(referenceHz: number): [address: number, value: number, free?: number][];
  multiple(peek: Peek, clock: number): number;
  stop(registers: Map<number, number>, clock: number): void;
  portWidth(peek: Peek, port: string): number;
}

const FOUR = [0, 1, 2, 3];
const agreed = (read?: number, write?: number): number => (read === write ? read! : Number.NaN);

const ZYNQ: Silicon = {
  pages: [0xf8000000, 0xf8008000, 0xf8009000, 0xf800a000, 0xf800b000],
  registers: (referenceHz) => [
    [0xf8000100, Math.round(1300e6 / referenceHz) << 12],
    [0xf8000104, Math.round(1050e6 / referenceHz) << 12],
    [0xf8000108, Math.round(1000e6 / referenceHz) << 12],
    [0xf800025c, 0x00000005],
    ...FOUR.flatMap((n): [number, number, number][] => [
      [0xf8000170 + 16 * n, 0x00400500, 0x03f03f30],
      [0xf8000178 + 16 * n, 0x00000000, 0x0000ffff],
      [0xf8008000 + 0x1000 * n, 0x00000000, 0x00000001],
      [0xf8008014 + 0x1000 * n, 0x00000f00, 0x00000001],
    ]),
  ],
  multiple(peek, clock) {
    if (peek(0xf8000178 + 16 * clock) !== 0) return 0;
    const control = peek(0xf8000170 + 16 * clock);
    const pll = peek(bits(control, 5) ? 0xf8000100 + 4 * bits(control, 4) : 0xf8000108);
    const bypassed = bits(pll, 4) || (bits(pll, 3) && bits(peek(0xf800025c), 4));
    const locked = bits(pll, 1, 0) === 0 ? bits(pll, 18, 12) : 0;
    return (bypassed ? 1 : locked) / Math.max(1, bits(control, 13, 8)) / Math.max(1, bits(control, 25, 20));
  },
  stop: (registers, clock) => registers.set(0xf8000178 + 16 * clock, 1),
  portWidth(peek, port) {
    const afi = 0xf8008000 + 0x1000 * Number(/^S_AXI_HP([0-3])$/.exec(port)![1]);
    const width = (address: number): number => (bits(peek(address), 0) ? 32 : 64);
    return agreed(width(afi), width(afi + 0x14));
  },
};

const AFIFM: Record<string, number> = {
  S_AXI_HPC0_FPD: 0xfd360000,
  S_AXI_HPC1_FPD: 0xfd370000,
  S_AXI_HP0_FPD: 0xfd380000,
  S_AXI_HP1_FPD: 0xfd390000,
  S_AXI_HP2_FPD: 0xfd3a0000,
  S_AXI_HP3_FPD: 0xfd3b0000,
  S_AXI_LPD: 0xff9b0000,
};

function zynqmpPll(peek: Peek, address: number): number {
  const [control, fraction] = [peek(address), peek(address + 8)];
  if (bits(control, 3)) return 1;
  if (bits(control, 0)) return 0;
  return (bits(control, 14, 8) + (bits(fraction, 31) * bits(fraction, 15, 0)) / 65536) / (1 + bits(control, 16));
}

const ZYNQMP: Silicon = {
  pages: [0xff5e0000, 0xfd1a0000, 0xfd615000, 0xff419000, ...Object.values(AFIFM)],
  registers: (referenceHz) => [
    [0xff5e0020, 0x10000 | (Math.round(3000e6 / referenceHz) << 8)],
    [0xff5e0028, 0],
    [0xff5e0030, 0x10000 | (Math.round(2400e6 / referenceHz) << 8)],
    [0xff5e0038, 0],
    [0xfd1a002c, 0x10000 | (Math.round(2133e6 / referenceHz) << 8)],
    [0xfd1a0034, 0],
    [0xfd1a004c, 0x00000200],
    [0xfd615000, 0x00000a00, 0x00000f00],
    [0xff419000, 0x00000200, 0x00000300],
    ...FOUR.map((n): [number, number, number] => [0xff5e00c0 + 4 * n, 0x01011e00, 0x013f3f07]),
    ...Object.values(AFIFM).flatMap((afi): [number, number, number][] => [
      [afi, 0x000003b0, 0x00000003],
      [afi + 0x14, 0x000003b0, 0x00000003],
    ]),
  ],
  multiple(peek, clock) {
    const control = peek(0xff5e00c0 + 4 * clock);
    const sources = {
      0: zynqmpPll(peek, 0xff5e0020),
      2: zynqmpPll(peek, 0xff5e0030),
      3: zynqmpPll(peek, 0xfd1a002c) / bits(peek(0xfd1a004c), 13, 8),
    };
    const divided =
      sources[bits(control, 2, 0)] / Math.max(1, bits(control, 13, 8)) / Math.max(1, bits(control, 21, 16));
    return bits(control, 24) * divided;
  },
  stop: (registers, clock) => registers.set(0xff5e00c0 + 4 * clock, registers.get(0xff5e00c0 + 4 * clock)! & 0xffffff),
  portWidth(peek, port) {
    if (port === 'M_AXI_HPM0_FPD') return 32 << bits(peek(0xfd615000), 9, 8);
    if (port === 'M_AXI_HPM1_FPD') return 32 << bits(peek(0xfd615000), 11, 10);
    if (port === 'M_AXI_HPM0_LPD') return 32 << bits(peek(0xff419000), 9, 8);
    return agreed(128 >> bits(peek(AFIFM[port]!), 1, 0), 128 >> bits(peek(AFIFM[port]! + 0x14), 1, 0));
  },
};

export const DEVICE_TREE = '/sys/firmware/devicetree/base';

/** Strings end with a zero, and numbers are big-endian cells. */
export function putNode(board: ModelBoard, node: string, properties: Record<string, (string | number)[]>): void {
  for (const [name, values] of Object.entries(properties)) {
    const encode = (value: string | number): Buffer =>
      typeof value === 'string' ? Buffer.from(`${value}\0`) : Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
    board.vol.mkdirSync(`${DEVICE_TREE}/${node}`, { recursive: true });
    board.vol.writeFileSync(`${DEVICE_TREE}/${node}/${name}`, Buffer.concat(values.map(encode)));
  }
}

/** The kernel works out each rate at its boot, and does not look at the registers again. */
function addLinux(board: ModelBoard, soc: Soc, model: PlatformModel, options: Required<PlatformOptions>): void {
  const { referenceHz, kept, fclkNodes, debugfs } = options;
  const controller = 3;
  if (soc === 'zynq') {
    putNode(board, '', { compatible: ['xlnx,zynq-zed', 'xlnx,zynq-7000'] });
    putNode(board, 'axi/slcr@f8000000/clkc@100', {
      compatible: ['xlnx,ps7-clkc'],
      phandle: [controller],
      'ps-clk-frequency': [referenceHz],
      'fclk-enable': [kept.reduce((mask, clock) => mask + 2 ** clock, 0)],
    });
    putNode(board, 'axi/serial@e0001000', { status: ['okay'], clocks: [controller, 24, controller, 41] });
  } else {
    putNode(board, '', { compatible: ['xlnx,zynqmp-zcu104', 'xlnx,zynqmp'] });
    putNode(board, 'pss_ref_clk', { compatible: ['fixed-clock'], phandle: [6], 'clock-frequency': [referenceHz] });
    putNode(board, 'firmware/zynqmp-firmware/clock-controller', {
      compatible: ['xlnx,zynqmp-clk'],
      phandle: [controller],
      clocks: [6],
    });
  }
  board.put('/proc/cmdline', `console=ttyPS0,115200${soc === 'zynqmp' && kept.length ? ' clk_ignore_unused' : ''}`);
  for (const clock of FOUR) {
    const hz = Math.round(model.clockMHz(clock) * 1e6);
    const hasNode = fclkNodes.includes(clock);
    putNode(board, `fclk${clock}`, {
      compatible: ['xlnx,fclk'],
      status: [hasNode ? 'okay' : 'disabled'],
      clocks: [controller, (soc === 'zynq' ? 15 : 71) + clock],
    });
    if (hasNode) {
      const device = `/sys/devices/platform/fclk${clock}`;
      const link = `/sys/bus/platform/drivers/xilinx_fclk/fclk${clock}`;
      board.put(`${device}/set_rate`, hz);
      board.put(`${dirname(link)}/uevent`, '');
      board.vol.symlinkSync(`${DEVICE_TREE}/fclk${clock}`, `${device}/of_node`);
      board.vol.symlinkSync(device, link);
    }
    if (debugfs) {
      const folder = `/sys/kernel/debug/clk/${soc === 'zynq' ? `fclk${clock}` : `pl${clock}_ref`}`;
      board.put(`${folder}/clk_rate`, hz);
      board.put(`${folder}/clk_enable_count`, Number(hasNode) + Number(soc === 'zynq' && kept.includes(clock)));
    }
  }
}

/** Adds /dev/mem too. For a process without the privilege, put that in `board.readOnly`. */
export function addPlatform(board: ModelBoard, soc: Soc, given: PlatformOptions = {}): PlatformModel {
  const defaults = { referenceHz: soc === 'zynq' ? 50_000_000 : 33_333_333, boot: {}, kept: [], fclkNodes: [] };
  const options = { ...defaults, debugfs: false, locked: false, ...given };
  const silicon = soc === 'zynq' ? ZYNQ : ZYNQMP;
  const described = silicon.registers(options.referenceHz);
  const registers = new Map(described.map(([address, value]) => [address, options.boot[address] ?? value]));
  const freeBits = new Map(described.map(([address, , free]) => [address, free ?? 0]));
  const peek: Peek = (address) => registers.get(address)!;
  const model: PlatformModel = {
    clockMHz: (clock) => (silicon.multiple(peek, clock) * options.referenceHz) / 1e6,
    portWidth: (port) => silicon.portWidth(peek, port),
    rates: [],
    writes: [],
    registers,
    locked: options.locked,
  };
  addLinux(board, soc, model, options);
  for (const clock of FOUR) {
    if (![...options.kept, ...options.fclkNodes].includes(clock)) silicon.stop(registers, clock);
    model.rates.push([model.clockMHz(clock)]);
  }

  function read(address: number): number {
    if (address === 0xf800000c) return Number(model.locked);
    if (!registers.has(address)) board.sins.push(`read of an unrelated register at 0x${address.toString(16)}`);
    return peek(address);
  }

  function write(address: number, value: number): void {
    model.writes.push(address);
    if (address === 0xf8000004 && value === 0x767b) model.locked = true;
    if (address === 0xf8000008 && value === 0xdf0d) model.locked = false;
    // A locked SLCR drops writes in silence.
    if (address === 0xf8000004 || address === 0xf8000008 || (model.locked && address < 0xf8001000)) return;
    const free = freeBits.get(address);
    if (!free || (value ^ peek(address)) & ~free) board.sins.push(`stray write at 0x${address.toString(16)}`);
    registers.set(address, value);
    for (const [clock, rates] of model.rates.entries())
      if (rates.at(-1) !== model.clockMHz(clock)) rates.push(model.clockMHz(clock));
  }

  board.put('/dev/mem', '');
  for (const page of silicon.pages) {
    board.addPeripheral(page, 0x1000, {
      read: (offset) => read(page + offset),
      write: (offset, value) => write(page + offset, value),
    });
  }
  return model;
}
