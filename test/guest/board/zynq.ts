// The parts of the board that QEMU lacks: the devcfg, the EMIO lines, and the fabric with the static design in it.
import { partByName } from '../../../src/bitstream/parts/parts.js';
import { Simulator } from '../../../src/simulator/simulator.js';
import { hex } from '../../../src/text.js';
import { StaticDesign } from '../design/static-design.js';
import { Devcfg } from './devcfg.js';
import { Gpio } from './gpio.js';
import { type FabricControls, whyCutOff } from './slcr.js';

const GPIO = 0xe000a000;
const DEVCFG = 0xf8007000;

export interface Access extends FabricControls {
  isWrite: boolean;
  address: number;
  value: number;
  size: number;
}

export class Zynq {
  readonly simulator = new Simulator(partByName('xc7z020'));
  readonly devcfg: Devcfg;
  readonly design: StaticDesign;
  configured = false;
  fullLoads = 0;
  private readonly gpio = new Gpio();
  private readonly violations = new Set<string>();

  constructor(readMemory: (address: number, words: number) => Uint32Array) {
    const { fabric, icap } = this.simulator;
    this.devcfg = new Devcfg({ port: icap, readMemory, erase: () => this.erase(), isDone: () => this.configured });
    this.design = new StaticDesign(this.simulator, () => this.devcfg.owner === 'icap');
    fabric.onConfigured.push(() => {
      this.configured = true;
      this.fullLoads++;
      this.design.start();
      this.design.driveEmio(this.gpio.emio);
    });
    this.erase();
  }

  /** Returns the value of a read. */
  access(access: Access): number {
    const { isWrite, address, value, size } = access;
    const what = `a ${isWrite ? 'write to' : 'read of'} ${hex(address)}`;
    if (size !== 4) this.violations.add(`${what} of ${size} bytes`);
    const target = address >= GPIO ? this.processorBlockAt(address) : this.fabricBlockAt(access, what);
    if (!target) return 0;

    const offset = address % (address >= GPIO ? 0x1000 : 0x10000);
    if (!isWrite) return target.read(offset);
    const emio = this.gpio.emio;
    target.write(offset, value);
    if (this.gpio.emio !== emio) this.emioChanged();
    return 0;
  }

  /** All that would have hung or harmed a real board since the last call. */
  takeViolations(): string[] {
    const simulated = this.simulator.fabric.violations.splice(0);
    const lost = this.design.takeLostWords();
    const found = [
      ...this.violations,
      ...simulated.map(({ kind, socket }) => `${kind} in ${socket ?? 'the static design'}`),
      ...(lost > 0 ? [`the HWICAP lost ${lost} words`] : []),
    ];
    this.violations.clear();
    return found;
  }

  private processorBlockAt(address: number) {
    return address >= DEVCFG ? this.devcfg : this.gpio;
  }

  private fabricBlockAt(access: Access, what: string) {
    const obstacle = this.configured ? whyCutOff(access) : 'the FPGA is blank';
    const block = obstacle ? undefined : this.design.blockAt(access.address);
    if (!block) this.violations.add(obstacle ? `${what} while ${obstacle}` : `${what}, where nothing answers`);
    return block;
  }

  private emioChanged() {
    if (this.configured) this.design.driveEmio(this.gpio.emio);
    else this.violations.add('an EMIO line was driven while the FPGA is blank');
  }

  private erase() {
    this.configured = false;
    this.simulator.engine.program();
  }
}
