// The composition root: the one place that knows every layer.
import type { Logger } from 'pino';
import { Dispatcher } from '../api/dispatcher.js';
import { nodeOperations } from '../api/operations.js';
import { MqttServer } from '../api/server.js';
import { DEFAULT_BROKER_PORT, topics } from '../api/topics.js';
import { formatFault, requireBoard } from '../board/board.js';
import { Catalogue } from '../board/catalogue.js';
import { checkModules } from '../board/check.js';
import { ReconfdError } from '../errors.js';
import { FabricRecord } from '../manager/fabric-record.js';
import { Manager } from '../manager/manager.js';
import { DirectoryStore, MemoryStore } from '../manager/state-store.js';
import { Simulator } from '../simulator/simulator.js';
import { simulatedHardware, simulatorOperations } from './simulated.js';

export interface DaemonOptions {
  readonly board: string;
  readonly node: string;
  readonly sim?: boolean;
  readonly simSpeed?: number;
  /** Without one, a broker is embedded on `brokerPort`. */
  readonly broker?: URL;
  readonly brokerPort?: number;
  readonly stateDir?: string;
  readonly log: Logger;
}

export interface Daemon {
  readonly broker: URL;
  /** Resolves when the broker has first been reached. */
  readonly online: Promise<void>;
  close(): Promise<void>;
}

export async function startDaemon(options: DaemonOptions): Promise<Daemon> {
  const cleanups: (() => Promise<unknown>)[] = [];
  const close = async (): Promise<void> => {
    for (const cleanup of cleanups.splice(0).reverse())
      await cleanup().catch((error: unknown) => options.log.error({ err: error }, 'while stopping'));
  };
  try {
    return { ...(await assemble(options, (cleanup) => cleanups.push(cleanup))), close };
  } catch (error) {
    await close();
    throw error;
  }
}

type Defer = (cleanup: () => Promise<unknown>) => void;

async function assemble(options: DaemonOptions, defer: Defer): Promise<Omit<Daemon, 'close'>> {
  const { node, log } = options;
  const board = await requireBoard(options.board);
  const catalogue = await Catalogue.open(board);
  // A faulty image costs only its own loads, and may be mended while the daemon runs.
  for (const fault of await checkModules(catalogue)) log.warn(formatFault(board.file, fault));
  if (!options.sim && board.port.driver !== 'sim') {
    throw new ReconfdError(
      'port-failed',
      `There is no ${board.port.driver} port here. Use --sim to run on the simulator.`,
    );
  }

  let { broker } = options;
  if (!broker) {
    const { startBroker } = await import('../api/embedded-broker.js');
    const embedded = await startBroker(options.brokerPort ?? DEFAULT_BROKER_PORT);
    defer(embedded.close);
    broker = embedded.url;
  }

  const simulator = new Simulator(board.geometry);
  const hardware = simulatedHardware(simulator, catalogue, options.simSpeed ?? board.port.speed);
  defer(() => hardware.close());
  const store = options.stateDir === undefined ? new MemoryStore() : await DirectoryStore.open(options.stateDir);
  const manager = new Manager(catalogue, hardware, await FabricRecord.open(store, hardware.boot, log), log);
  manager.on('event', (event) => log.info(event, 'event'));
  defer(() => manager.stop());
  await manager.start();

  const operations = { ...nodeOperations(node, manager), ...simulatorOperations(simulator) };
  const server = new MqttServer(node, broker, new Dispatcher(operations, log), log);
  const publish = (socket: string): void => server.retain(topics.socket(node, socket), manager.socket(socket).view());
  for (const socket of board.sockets.keys()) publish(socket);
  manager.on('socket', publish).on('event', (event) => server.emit(event));
  defer(() => manager.stop().finally(() => server.close()));
  return { broker, online: server.online };
}
