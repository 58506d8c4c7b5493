import { ReconfdError } from '../../errors.js';
import type { Node } from '../../node/node.js';
import type { Socket } from '../../node/sockets/socket.js';
import type { TaskView } from '../../node/tasks/view.js';
import { REQUESTS } from '../requests.js';
import { command, type Operations, query } from './operation.js';
import { taskOperations } from './tasks.js';

/** `problem` looks at the kernel's files, so it is read once. */
function staticStatus({ problem, warnings }: Node['staticDesign']): object {
  return { staticLoaded: problem === undefined, staticProblem: problem ?? null, warnings };
}

/** An object with no prototype is a hash table from the start, which matters with thousands of keys. */
function byId(views: readonly TaskView[]): Record<string, TaskView> {
  const tasks: Record<string, TaskView> = Object.create(null);
  for (const view of views) tasks[view.task] = view;
  return tasks;
}

export function nodeOperations(name: string, node: Node): Operations {
  const { services } = node;
  const statusAfter = async (socket: string, act: (it: Socket) => Promise<void>): Promise<object> => {
    await act(node.usableSocket(socket));
    return { socket, ...node.socket(socket).view() };
  };
  const holder = ({ socket, task }: { socket?: string; task?: string }): { socket: string; task?: string } => {
    if ((socket === undefined) === (task === undefined)) throw new ReconfdError('bad-request', 'Give socket or task.');
    return { socket: socket ?? node.tasks.operations.socketOf(task!), task };
  };
  return {
    ...taskOperations(name, node),
    status: query(REQUESTS.status, () => ({
      node: name,
      part: services.catalogue.board.geometry.part,
      port: {
        driver: services.loader.port.driver,
        ...services.loader.port.capabilities,
        readback: services.loader.known.canRead,
        writeOnlyBecause: services.loader.known.writeOnlyBecause,
        megabytesPerSecond: Number((0.004 / services.loader.known.msPerWord).toPrecision(3)),
      },
      ...staticStatus(node.staticDesign),
      sockets: node.views(),
      tasks: byId(node.tasks.views()),
    })),
    catalogue: query(REQUESTS.catalogue, () => ({
      modules: Object.fromEntries(
        [...services.catalogue.board.modules].map(([module, { images }]) => [module, { sockets: Object.keys(images) }]),
      ),
      cache: services.catalogue.cache.counts,
    })),
    load: command(REQUESTS.load, async (args) => node.usableSocket(args.socket).load(args.module)),
    unload: command(REQUESTS.unload, async (args) => node.usableSocket(args.socket).unload(args.module)),
    readback: query(REQUESTS.readback, (args) => node.readback(args.socket)),
    // A read can pop a FIFO, so it counts as a command too.
    read: command(REQUESTS.read, async (args) => ({
      value: await node.moduleRegister(holder(args), args.offset),
    })),
    write: command(REQUESTS.write, async (args) => ({
      value: await node.moduleRegister(holder(args), args.offset, args.value),
    })),
    trigger: command(REQUESTS.trigger, (args) => statusAfter(args.socket, (it) => it.trigger(args.trigger))),
    control: command(REQUESTS.control, (args) => statusAfter(args.socket, (it) => it.control(args.word))),
    'register.read': query(REQUESTS['register.read'], (args) => node.managerRegister(args)),
    'register.write': command(REQUESTS['register.write'], ({ value, ...args }) => node.managerRegister(args, value)),
    'monitor.arm': command(REQUESTS['monitor.arm'], (args) => node.monitor.arm(args.mode)),
    'monitor.abort': command(REQUESTS['monitor.abort'], () => node.monitor.abort()),
    'monitor.history': command(REQUESTS['monitor.history'], () => node.monitor.history()),
    scrub: command(REQUESTS.scrub, (args) => node.scrub(args.socket, args.reload)),
    reload: command(REQUESTS.reload, () => node.reload()),
    'load-static': command(REQUESTS['load-static'], (args) => node.staticDesign.load(args)),
  };
}
