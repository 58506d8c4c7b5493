import { MemoryStore } from '../../src/node/store/state-store.js';
import { exampleBoard } from '../support/files.js';
import { ManualClock } from '../support/manual-clock.js';
import { startNode } from '../support/node.js';

export const HOUR = 3_600_000;
export const JOURNAL = 'records.journal';

/** It has no room for the files that match `full`, except what the journal has put by. It takes nothing while `broken`. */
export class FaultyStore extends MemoryStore {
  full = /^$/;
  broken = false;
  commits = 0;

  async write(name, content) {
    if (this.broken || this.full.test(name)) throw new Error('The disk is full.');
    return super.write(name, content);
  }

  async patch(name, offset, content, room) {
    if (this.broken || (room > 0 && this.full.test(name))) throw new Error('The disk is full.');
    if (name === JOURNAL) this.commits++;
    return super.patch(name, offset, content);
  }
}

/** Without a done bit, a running task sets no timer, so hours can pass at no cost. */
export function neverDone(board) {
  for (const module of Object.values(board.modules)) delete module.done;
}

/** A node whose time, and whose modules' clock (`fabric.cycles`), move only when the test says. */
export async function rigOn(board, options = {}) {
  const { clock = new ManualClock(), store = new FaultyStore(), fabric = { cycles: 0 } } = options;
  const node = await startNode(board, { ...options, clock, store });
  const { instance, simulator, ask, events } = node;
  simulator.fabric.clock = () => fabric.cycles;
  const task = (id) => instance.tasks.view(id);
  return {
    ...node,
    ...{ clock, fabric, task },
    submit: async (module, args) => (await ask('submit', { module, ...args })).task,
    states: (...ids) => ids.map((id) => task(id).state),
    where: (...ids) => ids.map((id) => task(id).socket ?? task(id).state),
    eventsOf: (type) => events.filter((event) => event.type === type),
    /** With `{ simulator: undefined }`, the FPGA has lost its power. */
    async restart(changes) {
      await instance.stop();
      return rigOn(board, { simulator, store, clock, fabric, ...changes });
    },
  };
}

export async function rig(edit, options) {
  const board = await exampleBoard(edit);
  return { ...board, ...(await rigOn(board.file, options)) };
}
