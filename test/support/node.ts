import mqtt from 'mqtt';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { Client } from '../../src/api/client.js';
import { nodeOperations } from '../../src/api/operations/node.js';
import { requireBoard } from '../../src/board/board.js';
import { Catalogue } from '../../src/board/catalogue.js';
import { startDaemon } from '../../src/cli/daemon/daemon.js';
import { placeFlipFlops, simulatedHardware, simulatorOperations } from '../../src/cli/daemon/simulated.js';
import { systemClock } from '../../src/node/clock.js';
import { FabricRecord } from '../../src/node/fabric-record.js';
import { Node } from '../../src/node/node.js';
import { MemoryStore } from '../../src/node/store/state-store.js';
import { Simulator } from '../../src/simulator/simulator.js';

export const log = pino({ level: 'silent' });

export const openCatalogue = async (file) => Catalogue.open(await requireBoard(file));

/**
 * A node on the simulator with no broker. Give it an earlier node's `simulator` and `store` to restart that one. Nodes whose
 * files never change start sooner from one open catalogue, in place of the board file.
 */
export async function startNode(board, options = {}) {
  const catalogue = board instanceof Catalogue ? board : await openCatalogue(board);
  const {
    simulator = new Simulator(catalogue.board.geometry),
    store = new MemoryStore(),
    adapt = (it) => it,
    clock = systemClock(),
  } = options;
  await placeFlipFlops(simulator, catalogue);
  const hardware = await adapt(simulatedHardware(simulator, catalogue, options.speed), simulator);
  const instance = new Node(
    catalogue,
    hardware,
    await FabricRecord.open(store, hardware.boot, clock, log),
    store,
    clock,
    log,
  );
  const events = [];
  instance.on('event', (event) => events.push(event));
  if (!options.mortal) onTestFinished(() => instance.stop());
  await instance.start();
  const operations = { ...nodeOperations('test', instance), ...simulatorOperations(simulator) };
  const ask = async (operation, args = {}, origin) => operations[operation].run(args, origin);
  return {
    instance,
    simulator,
    store,
    catalogue,
    events,
    operations,
    ask,
    view: (socket) => instance.socket(socket).view(),
  };
}

/** A whole daemon in this process, by default on its embedded broker, with our client. */
export async function startWithClient(board, options = {}) {
  const daemon = await startDaemon({ board, node: 'n', sim: true, brokerPort: 0, log, ...options });
  onTestFinished(() => daemon.close());
  await daemon.online;
  const client = await Client.connect(daemon.broker, { node: options.node ?? 'n' });
  onTestFinished(() => client.close());
  return { daemon, client };
}

/** The same, with a bare MQTT client too. */
export async function startDaemonOn(board, options = {}) {
  const { daemon, client } = await startWithClient(board, options);
  return { daemon, client, ...(await listen(daemon.broker.href)) };
}

/** Records everything published under reconfd/. */
export async function listen(url) {
  const raw = await mqtt.connectAsync(url, { reconnectPeriod: 0 });
  onTestFinished(() => raw.endAsync(true));
  const messages = [];
  raw.on('message', (topic, payload) => messages.push({ topic, text: payload.toString() }));
  await raw.subscribeAsync('reconfd/#', { qos: 1 });
  const seen = (topic) => messages.filter((m) => m.topic === topic && m.text).map(({ text }) => JSON.parse(text));
  return { raw, seen };
}
