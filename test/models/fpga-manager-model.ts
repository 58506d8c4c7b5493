// The vendor kernel's fpga_manager: fpga-mgr.c with zynq-fpga.c, or with zynqmp-fpga.c and the platform firmware.
import { constants } from 'node:os';
import type { Soc } from '../../src/bitstream/parts/part-names.js';
import { errno, type ModelBoard } from './model-board.js';

export const MANAGER = '/sys/class/fpga_manager/fpga0';
const ZYNQMP_PREAMBLE = 'bb00000044002211ffffffffffffffff665599aa';

export interface ManagerModel {
  busy: boolean;
  /** A state to end in although the write succeeds. */
  endState: string;
  /** From 2023.1 on, a state that is an error ends in the error's number. */
  showsErrorNumber: boolean;
  /** What the ZynqMP firmware answers, if not 0. The driver passes it on as the result of write(). */
  firmwareStatus: number;
  erasures: number;
  loaded: string[];
  onErase(): void;
}

/** What each SoC's driver sends to the PCAP, or undefined for EINVAL. */
function accept(soc: Soc, file: Buffer, partial: boolean): Buffer | undefined {
  if (file.length % 4 !== 0) return undefined;
  if (soc === 'zynq') return partial || file.subarray(0, 128).includes('665599aa', 0, 'hex') ? file : undefined;
  const data = file.includes(ZYNQMP_PREAMBLE, 0, 'hex') ? file : Buffer.from(file).swap32();
  const at = data.indexOf(ZYNQMP_PREAMBLE, 0, 'hex') - 64;
  return at >= 0 && at < 0x2800 && data[at] === 0xff ? data.subarray(at) : undefined;
}

export function addFpgaManager(board: ModelBoard, soc: Soc): ManagerModel {
  const { engine } = board.simulator;
  const model: ManagerModel = {
    busy: false,
    endState: 'operating',
    showsErrorNumber: true,
    firmwareStatus: 0,
    erasures: 0,
    loaded: [],
    onErase: () => undefined,
  };
  const files = {
    name: `Xilinx ${soc === 'zynq' ? 'Zynq' : 'ZynqMP'} FPGA Manager`,
    state: board.configured ? 'operating' : 'unknown',
    flags: 0,
    firmware: '',
    status: '',
  };
  for (const [name, text] of Object.entries(files)) board.put(`${MANAGER}/${name}`, text);
  board.vol.mkdirSync('/lib/firmware', { recursive: true });
  const showError = (state: string, number: number): void =>
    board.put(`${MANAGER}/state`, model.showsErrorNumber ? `${state}: 0x${(number >>> 0).toString(16)}` : state);
  const fail = (state: string, code: keyof typeof constants.errno): Error => {
    showError(state, -constants.errno[code]);
    return errno(code);
  };
  board.attributes.set(`${MANAGER}/firmware`, async (name) => {
    const path = `/lib/firmware/${name.replace(/\n$/, '')}`;
    if (name.length > 254) board.sins.push('firmware name overflow');
    if (!board.vol.existsSync(path)) throw fail('firmware request error', 'ENOENT');
    if (model.busy) throw fail('write init error', 'EBUSY');
    if (model.firmwareStatus) {
      showError('write error', model.firmwareStatus);
      return model.firmwareStatus;
    }
    const partial = (Number.parseInt(board.text(`${MANAGER}/flags`), 16) & 1) === 1;
    const data = accept(soc, board.vol.readFileSync(path) as Buffer, partial);
    if (!data) throw fail('write init error', 'EINVAL');
    model.loaded.push(name);
    board.pcapOwnsEngine = true;
    if (!partial) {
      model.erasures++;
      board.erase();
      model.onErase();
    }
    board.put(`${MANAGER}/state`, 'write');
    if (!(await board.dma(new Uint32Array(new Uint8Array(data).buffer)))) throw fail('write error', 'EIO');
    if (!partial && !engine.endOfStartup) throw fail('write complete error', 'ETIMEDOUT');
    board.put(`${MANAGER}/state`, model.endState);
    if (soc === 'zynqmp') board.put(`${MANAGER}/status`, engine.status & 1 ? 'reconfig CRC error' : '');
  });
  return model;
}

/** A full load by another program, such as PYNQ or fpgautil. `image` is in the order that the driver takes. */
export async function loadByHand(board: ModelBoard, image: Uint8Array): Promise<void> {
  board.vol.writeFileSync('/lib/firmware/other.bin', image);
  await board.system.setAttribute(`${MANAGER}/flags`, '0');
  await board.system.setAttribute(`${MANAGER}/firmware`, 'other.bin\n');
}
