// The corpus's six-socket design, with an HWICAP, clock gates, one decoupler and an interrupt added.
import { fromBlocks } from '../../../src/bitstream/parts/region.js';
import type { Simulator } from '../../../src/simulator/simulator.js';
import type { SocketPins } from '../../../src/simulator/socket-pins.js';
import { HwicapModel, type Peripheral } from '../../models/hwicap-model.js';

const BLOCK_SIZE = 0x10000;
const HWICAP = 0x40400000;
/** IRQ_F2P[0]. */
export const BUTTON_INTERRUPT = 61;

interface Socket {
  columns: number[];
  registers: number;
  decouple: { emio: number } | { decoupler: number };
  /** The EMIO line that stops its clock. */
  stopClock: number;
}

export const SOCKETS: Record<string, Socket> = {
  pr_0: { columns: [26, 27], registers: 0x41200000, decouple: { emio: 0 }, stopClock: 8 },
  pr_1: { columns: [28, 29], registers: 0x41210000, decouple: { emio: 1 }, stopClock: 9 },
  pr_2: { columns: [30, 31], registers: 0x41220000, decouple: { emio: 2 }, stopClock: 10 },
  pr_3: { columns: [38, 39], registers: 0x41230000, decouple: { emio: 3 }, stopClock: 11 },
  pr_4: { columns: [40, 41], registers: 0x41240000, decouple: { emio: 4 }, stopClock: 16 },
  pr_5: { columns: [42, 43], registers: 0x41250000, decouple: { decoupler: 0x41350000 }, stopClock: 17 },
};

export class StaticDesign {
  readonly pins: Record<string, SocketPins> = {};
  private readonly blocks = new Map<number, Peripheral>();
  private readonly hwicap: HwicapModel;

  constructor(
    private readonly simulator: Simulator,
    icapHasEngine: () => boolean,
  ) {
    const { fabric, geometry, icap } = simulator;
    this.hwicap = new HwicapModel(icap, { connected: icapHasEngine });
    this.blocks.set(HWICAP, this.hwicap);
    for (const [name, { columns, registers, decouple }] of Object.entries(SOCKETS)) {
      const region = fromBlocks(geometry, [{ rows: [1], columns, bram: [] }]);
      const pins = fabric.addSocket(name, () => region);
      this.pins[name] = pins;
      this.blocks.set(registers, {
        read: (offset) => fabric.busRead(pins, offset),
        write: (offset, value) => fabric.busWrite(pins, offset, value),
      });
      if ('decoupler' in decouple) {
        this.blocks.set(decouple.decoupler, {
          read: () => Number(pins.decoupled),
          write: (_, value) => fabric.drive(pins, 'decoupled', (value & 1) === 1),
        });
      }
    }
  }

  /** The FPGA has been configured. */
  start() {
    this.hwicap.restart();
  }

  blockAt(address: number) {
    return this.blocks.get(address - (address % BLOCK_SIZE));
  }

  driveEmio(levels: number) {
    const { fabric } = this.simulator;
    const isHigh = (line: number) => ((levels >>> line) & 1) === 1;
    for (const [name, { decouple, stopClock }] of Object.entries(SOCKETS)) {
      if ('emio' in decouple) fabric.drive(this.pins[name], 'decoupled', isHigh(decouple.emio));
      fabric.drive(this.pins[name], 'clockRunning', !isHigh(stopClock));
    }
  }

  takeLostWords() {
    const { lost } = this.hwicap;
    this.hwicap.lost = 0;
    return lost;
  }
}
