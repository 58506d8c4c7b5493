// Puts the models together as the boards that the drivers meet.
import type { Soc } from '../../src/bitstream/parts/part-names.js';
import type { Simulator } from '../../src/simulator/simulator.js';
import { addFpgaManager, type ManagerModel } from './fpga-manager-model.js';
import { HwicapModel, type HwicapOptions } from './hwicap-model.js';
import { errno, ModelBoard } from './model-board.js';
import { addXdevcfg, type XdevcfgModel } from './xdevcfg-model.js';

export const HWICAP = 0x40400000;
export const decouplerOf = (socket: number): number => 0x81300000 + 0x10000 * socket;
const GPIO_BASE = 906;

export interface Zynq {
  board: ModelBoard;
  xdevcfg?: XdevcfgModel;
  manager?: ManagerModel;
  hwicap?: HwicapModel;
  /** Whether the ZynqMP firmware lets Linux at the PCAP/ICAP switch. */
  secureAccess: boolean;
}

/** Socket n's decoupler is reached by its register, and by EMIO line n. */
function addSockets(board: ModelBoard, soc: Soc): void {
  const { fabric } = board.simulator;
  const pins = (socket: number): { decoupled: boolean } => [...fabric.sockets.values()][socket]!;
  const chip = { label: `${soc}_gpio`, base: GPIO_BASE, ngpio: soc === 'zynq' ? 118 : 174 };
  for (const [file, text] of Object.entries(chip)) board.put(`/sys/class/gpio/gpiochip${GPIO_BASE}/${file}`, text);
  board.put('/sys/class/gpio/export', '');
  board.attributes.set('/sys/class/gpio/export', (line) => {
    const folder = `/sys/class/gpio/gpio${line}`;
    if (board.vol.existsSync(folder)) throw errno('EBUSY');
    board.put(`${folder}/direction`, 'in');
    board.put(`${folder}/value`, 0);
    board.attributes.set(`${folder}/direction`, (direction) => {
      if (!board.configured) board.sins.push('a line driven into a blank fabric');
      board.put(`${folder}/value`, Number(direction === 'high'));
      pins(Number(line) - GPIO_BASE - (soc === 'zynq' ? 54 : 78)).decoupled = direction === 'high';
    });
  });
  for (let socket = 0; socket < 8; socket++) {
    board.addPeripheral(decouplerOf(socket), 4, {
      read: () => Number(pins(socket).decoupled),
      write: (_, value) => {
        pins(socket).decoupled = value === 1;
      },
    });
  }
  board.addUio(1, 'sockets', { base: 0x50000000, size: 0x1000 }, { base: decouplerOf(0), size: 0x80000 });
}

function addSwitch(zynq: Zynq, soc: Soc): void {
  const { board } = zynq;
  if (soc === 'zynq') {
    board.put('/dev/mem', '');
    // INT_STS, whose bit 2 is PCFG_DONE.
    board.addPeripheral(0xf800700c, 4, {
      read: () => (board.configured ? 4 : 0),
      write: () => board.sins.push("a write to the kernel's INT_STS"),
    });
    board.addPeripheral(0xf8007000, 4, {
      read: () => 0x4600e07f | (board.pcapOwnsEngine ? 1 << 27 : 0),
      write: (_, value) => {
        if ((value & ~(1 << 27)) !== 0x4600e07f) board.sins.push('blind write to devcfg CTRL');
        board.pcapOwnsEngine = (value & (1 << 27)) !== 0;
      },
    });
    return;
  }
  const path = '/sys/firmware/zynqmp/config_reg';
  board.put(path, '');
  board.attributes.set(path, (text) => {
    // config_reg_store copies the text with strlcpy(to, from, count), which drops its last byte.
    const [address, mask = 0, value = 0] = text.slice(0, -1).split(' ').map(Number);
    if (address !== 0xffca3008) throw errno('EINVAL');
    if (mask & 1 && zynq.secureAccess) board.pcapOwnsEngine = (value & 1) === 1;
    if (mask === 0) board.put(path, `0x${Number(board.pcapOwnsEngine)}`);
  });
}

/** `ports` joins `xdevcfg`, `fpga-manager` and `hwicap` with `+`. With `serial` there is an HWICAP and no PCAP. With `blank`, the boot loader has loaded nothing. */
export function modelZynq(
  simulator: Simulator,
  ports: string,
  options: HwicapOptions & { blank?: boolean } = {},
): Zynq {
  const board = new ModelBoard(simulator);
  if (options.blank) board.erase();
  const soc = simulator.geometry.family.name === 'ultrascale+' ? 'zynqmp' : 'zynq';
  const zynq: Zynq = { board, secureAccess: true };
  board.megabytesPerSecond = options.megabytesPerSecond;
  board.pcapOwnsEngine = ports !== 'serial';
  addSockets(board, soc);
  if (ports.includes('xdevcfg')) zynq.xdevcfg = addXdevcfg(board);
  if (ports.includes('fpga-manager')) zynq.manager = addFpgaManager(board, soc);
  if (/hwicap|serial/.test(ports)) {
    const hwicap = new HwicapModel(simulator.icap, { ...options, connected: () => !board.pcapOwnsEngine });
    zynq.hwicap = hwicap;
    if (zynq.manager) zynq.manager.onErase = () => hwicap.restart();
    board.addPeripheral(HWICAP, 0x200, hwicap);
    board.addUio(0, 'audio', { base: 0x43c00000, size: 0x10000 });
    board.addUio(3, 'hwicap@40400000', { base: HWICAP, size: 0x10000 });
    addSwitch(zynq, soc);
  }
  return zynq;
}
