// The vendor's xilinx_devcfg.c. Its early versions set PCAP_PR at probe and never again, so this model leaves it alone.
import { errno, type ModelBoard } from './model-board.js';

const ATTRIBUTES = '/sys/class/xdevcfg/xdevcfg/device';
const FLAG = `${ATTRIBUTES}/is_partial_bitstream`;

export interface XdevcfgModel {
  /** The largest DMA buffer that the kernel can find. */
  largestBuffer: number;
  heldByAnother: boolean;
  /** In some builds every read times out. */
  canRead: boolean;
  erasures: number;
}

export function addXdevcfg(board: ModelBoard): XdevcfgModel {
  const { icap, engine } = board.simulator;
  const model = { largestBuffer: 512 * 1024, heldByAnother: false, canRead: true, erasures: 0 };
  board.put('/dev/xdevcfg', '');
  board.put(FLAG, 0);
  board.put(`${ATTRIBUTES}/prog_done`, Number(board.configured));
  board.nodes.set('/dev/xdevcfg', () => {
    if (model.heldByAnother) throw errno('EBUSY');
    model.heldByAnother = true;
    const flag = board.text(FLAG);
    if (flag === '0') {
      model.erasures++;
      board.erase();
    }
    let [position, swap, marked, failed] = [0, false, true, false];
    return {
      async write(bytes) {
        if (bytes.length > model.largestBuffer) throw errno('ENOMEM');
        let data = Buffer.from(bytes);
        if (position === 0) {
          const searched = data.subarray(0, -1);
          const [plain, swapped] = [searched.indexOf('aa995566', 0, 'hex'), searched.indexOf('665599aa', 0, 'hex')];
          swap = plain >= 0 && (swapped < 0 || plain < swapped);
          if (plain < 0 && swapped < 0) board.sins.push('no sync word in the first write');
          data = data.subarray(Math.max(0, swap ? plain : swapped));
        }
        position += bytes.length;
        marked = data.length < 4096;
        if (swap) data.swap32();
        const words = new Uint32Array(data.length >> 2);
        for (let at = 0; at < words.length; at++) words[at] = data.readUInt32LE(4 * at);
        failed = !(await board.dma(words));
        if (failed) throw errno('ETIMEDOUT');
        return bytes.length;
      },
      async read(into) {
        if (into.length > model.largestBuffer) throw errno('ENOMEM');
        if (!model.canRead || !board.pcapOwnsEngine) throw errno('ETIMEDOUT');
        const words = icap.read(into.length / 4);
        if (words.length * 4 < into.length) throw errno('ETIMEDOUT');
        into.set(new Uint8Array(words.buffer, 0, into.length));
        return into.length;
      },
      async close() {
        if (!marked && !failed) board.sins.push('no last transfer');
        if (board.text(FLAG) !== flag) board.sins.push('flag changed while open');
        model.heldByAnother = false;
        board.put(`${ATTRIBUTES}/prog_done`, Number(engine.endOfStartup));
      },
    };
  });
  return model;
}
