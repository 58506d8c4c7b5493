// A daemon whose real drivers run on the models of a Zynq, with the port paced.

import { dirname, join } from 'node:path';
import { pino } from 'pino';
import { requireBoard } from '../../src/board/board.js';
import { startDaemon } from '../../src/cli/daemon/daemon.js';
import { keepHeapSmall } from '../../src/cli/daemon/memory.js';
import { Simulator } from '../../src/simulator/simulator.js';
import { addConfigfs } from '../../test/models/configfs-model.js';
import { modelZynq } from '../../test/models/zynq-model.js';

keepHeapSmall();
const [file, broker, ports, speed] = process.argv.slice(2) as [string, string, string, string];
const { geometry, sockets } = await requireBoard(file);
const simulator = new Simulator(geometry);
for (const name of sockets.keys()) simulator.addSocket(name, () => undefined);
const { board } = modelZynq(simulator, ports, { megabytesPerSecond: Number(speed) });
const { system } = board;
addConfigfs(board, () => true);
const stateDir = join(dirname(file), `state-${ports}`);
await (
  await startDaemon({
    board: file,
    node: ports,
    broker: new URL(broker),
    system,
    stateDir,
    log: pino({ level: 'silent' }),
  })
).online;
console.error('ready');
