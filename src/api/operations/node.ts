import { ReconfdError } from '../../errors.js';
import type { Node } from '../../node/node.js';
import type { Socket } from '../../node/sockets/socket.js';
import { REQUESTS } from '../requests.js';
import { command, type Operations, query } from './operation.js';
import { taskOperations } from './tasks.js';

/** `problem` looks at the kernel's files, so it is read once. */
function staticStatus({ problem, warnings }: Node['staticDesign']): object {
  return { staticLoaded: problem === undefined, staticProblem: problem ?? null, warnings };
}

export function nodeOperations(node: string, manager: Node): Operations {
  const { services } = manager;
  const statusAfter = async (name: string, act: (socket: Socket) => Promise<void>): Promise<object> => {
    await act(manager.usableSocket(name));
    return { socket: name, ...manager.socket(name).view() };
  };
  const holder = ({ socket: name, task }: { socket?: string; task?: string }): { socket: string; task?: string } => {
    if ((name === undefined) === (task === undefined)) throw new ReconfdError('bad-request', 'Give socket or task.');
    return { socket: name ?? manager.tasks.operations.socketOf(task!), task };
  };
  return {
    ...taskOperations(node, manager),
    status: query(REQUESTS.status, () => ({
      node,
      part: services.catalogue.board.geometry.part,
      port: {
        driver: services.loader.port.driver,
        ...services.loader.port.capabilities,
        readback: services.loader.known.canRead,
        writeOnlyBecause: services.loader.known.writeOnlyBecause,
        megabytesPerSecond: Number((0.004 / services.loader.known.msPerWord).toPrecision(3)),
      },
      ...staticStatus(manager.staticDesign),
      sockets: manager.views(),
      tasks: Object.fromEntries(manager.tasks.views().map((view) => [view.task, view])),
    })),
    catalogue: query(REQUESTS.catalogue, () => ({
      modules: Object.fromEntries(
        [...services.catalogue.board.modules].map(([name, { images }]) => [name, { sockets: Object.keys(images) }]),
      ),
      cache: services.catalogue.cache.counts,
    })),
    load: command(REQUESTS.load, async (args) => manager.usableSocket(args.socket).load(args.module)),
    unload: command(REQUESTS.unload, async (args) => manager.usableSocket(args.socket).unload(args.module)),
    readback: query(REQUESTS.readback, (args) => manager.readback(args.socket)),
    // A read can pop a FIFO, so it counts as a command too.
    read: command(REQUESTS.read, async (args) => ({
      value: await manager.moduleRegister(holder(args), args.offset),
    })),
    write: command(REQUESTS.write, async (args) => ({
      value: await manager.moduleRegister(holder(args), args.offset, args.value),
    })),
    trigger: command(REQUESTS.trigger, (args) => statusAfter(args.socket, (it) => it.trigger(args.trigger))),
    control: command(REQUESTS.control, (args) => statusAfter(args.socket, (it) => it.control(args.word))),
    'register.read': query(REQUESTS['register.read'], (args) => manager.managerRegister(args)),
    'register.write': command(REQUESTS['register.write'], ({ value, ...args }) => manager.managerRegister(args, value)),
    'monitor.arm': command(REQUESTS['monitor.arm'], (args) => manager.monitor.arm(args.mode)),
    'monitor.abort': command(REQUESTS['monitor.abort'], () => manager.monitor.abort()),
    'monitor.history': command(REQUESTS['monitor.history'], () => manager.monitor.history()),
    scrub: command(REQUESTS.scrub, (args) => manager.scrub(args.socket, args.reload)),
    reload: command(REQUESTS.reload, () => manager.reload()),
    'load-static': command(REQUESTS['load-static'], (args) => manager.staticDesign.load(args)),
  };
}
