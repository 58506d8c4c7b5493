import { onTestFinished } from 'vitest';
import { requireBoard } from '../../src/board/board.js';
import { realHardware } from '../../src/cli/daemon/real-hardware.js';
import { decouplerOf, modelZynq } from '../models/zynq-model.js';
import { editBoard } from './files.js';
import { startNode } from './node.js';
import { serialRig } from './serial-rig.js';

/** A node whose real drivers run on the models. `prepare` may change the models before the drivers first see them. */
export async function startOnModel(file, ports, { port = {}, prepare = (_zynq) => {}, ...options } = {}) {
  let zynq;
  const adapt = async (_, simulator) => {
    zynq = modelZynq(simulator, ports, options);
    if (ports === 'serial') zynq.rig = await serialRig(zynq.board, options.agent);
    editBoard(file, (board) => {
      board.port = { ...(zynq.rig ? { driver: 'serial', device: zynq.rig.device, baud: 3_000_000 } : {}), ...port };
      Object.values(board.sockets).forEach((socket, at) => {
        if (zynq.rig || !socket.decouple) socket.decouple = { decoupler: decouplerOf(at) };
      });
    });
    await prepare(zynq);
    return open();
  };
  const open = async () => {
    const hardware = await realHardware(zynq.board.system, await requireBoard(file));
    onTestFinished(() => hardware.close());
    return hardware;
  };
  let node = await startNode(file, { adapt, store: options.store });
  /** Stops the node, does what `meanwhile` says, and starts another on the same board. */
  const restart = async (meanwhile = () => {}) => {
    await node.instance.stop();
    await meanwhile();
    node = await startNode(file, { adapt: open, simulator: node.simulator, store: node.store });
    return node;
  };
  return { ...zynq, ...node, zynq, restart };
}
