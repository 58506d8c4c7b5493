import { basename } from 'node:path';
import type { Soc } from '../../src/bitstream/part-names.js';
import { errno, type ModelBoard } from './model-board.js';

export const MANAGER = '/sys/class/fpga_manager/fpga0';
export const OVERLAYS = '/sys/kernel/config/device-tree/overlays';
const ZYNQMP_PREAMBLE = 'bb00000044002211ffffffffffffffff665599aa';

export interface ManagerModel {
  busy: boolean;
  /** A state to end in although the write succeeds. */
  endState: string;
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
  const { icap, engine } = board.simulator;
  const model: ManagerModel = { busy: false, endState: 'operating', erasures: 0, loaded: [], onErase: () => undefined };
  const files = {
    name: `Xilinx ${soc === 'zynq' ? 'Zynq' : 'ZynqMP'} FPGA Manager`,
    state: 'operating',
    flags: 0,
    firmware: '',
    status: '',
  };
  for (const [name, text] of Object.entries(files)) board.put(`${MANAGER}/${name}`, text);
  board.vol.mkdirSync('/lib/firmware', { recursive: true });
  board.attributes.set(`${MANAGER}/firmware`, async (name) => {
    const fail = (state: string, code: string): Error => {
      board.put(`${MANAGER}/state`, state);
      return errno(code);
    };
    const path = `/lib/firmware/${name.replace(/\n$/, '')}`;
    if (name.length > 254) board.sins.push('firmware name overflow');
    if (!board.vol.existsSync(path)) throw fail('firmware request error', 'ENOENT');
    if (model.busy) throw fail('write init error', 'EBUSY');
    const partial = (Number.parseInt(board.text(`${MANAGER}/flags`), 16) & 1) === 1;
    const data = accept(soc, board.vol.readFileSync(path) as Buffer, partial);
    if (!data) throw fail('write init error', 'EINVAL');
    model.loaded.push(name);
    board.pcapOwnsEngine = true;
    if (!partial) {
      model.erasures++;
      icap.abort();
      engine.program();
      model.onErase();
    }
    if (!(await board.dma(new Uint32Array(Uint8Array.from(data).buffer)))) throw fail('write error', 'EIO');
    if (!partial && !engine.endOfStartup) throw fail('write complete error', 'ETIMEDOUT');
    board.put(`${MANAGER}/state`, model.endState);
    if (soc === 'zynqmp') board.put(`${MANAGER}/status`, engine.status & 1 ? 'reconfig CRC error' : '');
  });
  return model;
}

/** configfs, whose status reads "applied" even when `accepts` says no. */
export function addConfigfs(board: ModelBoard, accepts: (overlay: Buffer, folder: string) => boolean): void {
  board.vol.mkdirSync(OVERLAYS, { recursive: true });
  board.onMkdir.push((folder) => {
    if (!folder.startsWith(OVERLAYS)) return;
    board.put(`${folder}/status`, 'unapplied');
    board.put(`${folder}/path`, '');
    board.attributes.set(`${folder}/path`, (name) => {
      board.put(`${folder}/status`, 'applied');
      if (accepts(board.vol.readFileSync(`/lib/firmware/${name}`) as Buffer, basename(folder)))
        board.put(`${folder}/path`, name);
    });
  });
}
