import * as z from 'zod';
import { ReconfdError } from '../errors.js';
import type { Manager } from '../manager/manager.js';
import type { Socket } from '../manager/socket.js';
import { nameSchema } from '../names.js';
import { command, type Operations, query } from './operation.js';
import { taskOperations } from './task-operations.js';

const socket = nameSchema;
const word = z.int().min(0).max(0xffffffff);
const owner = { socket: socket.optional(), task: nameSchema.optional() };
const register = { socket: socket.optional(), name: z.string().max(32).optional(), offset: word.optional() };

export function nodeOperations(node: string, manager: Manager): Operations {
  const { services } = manager;
  const statusAfter = async (name: string, act: (socket: Socket) => Promise<void>): Promise<object> => {
    await act(manager.socket(name));
    return { socket: name, ...manager.socket(name).view() };
  };
  const holder = ({ socket: name, task }: { socket?: string; task?: string }): { socket: string; task?: string } => {
    if ((name === undefined) === (task === undefined)) throw new ReconfdError('bad-request', 'Give socket or task.');
    return { socket: name ?? manager.tasks.socketOf(task!), task };
  };
  return {
    ...taskOperations(node, manager),
    status: query({}, () => ({
      node,
      part: services.catalogue.board.geometry.part,
      port: {
        driver: services.loader.port.driver,
        ...services.loader.port.capabilities,
        megabytesPerSecond: Number((0.004 / services.loader.msPerWord).toPrecision(3)),
      },
      staticLoaded: manager.staticDesign.present,
      sockets: manager.views(),
      tasks: Object.fromEntries(manager.tasks.ids().map((id) => [id, manager.tasks.view(id)])),
    })),
    catalogue: query({}, () => ({
      modules: Object.fromEntries(
        [...services.catalogue.board.modules].map(([name, { images }]) => [name, { sockets: Object.keys(images) }]),
      ),
      cache: services.catalogue.cache.counts,
    })),
    load: command({ socket, module: nameSchema }, (args) => manager.socket(args.socket).load(args.module)),
    unload: command({ socket, module: nameSchema.optional() }, (args) =>
      manager.socket(args.socket).unload(args.module),
    ),
    readback: query({ socket }, (args) => manager.readback(args.socket)),
    // A read can pop a FIFO, so it counts as a command too.
    read: command({ ...owner, offset: word }, async (args) => ({
      value: await manager.moduleRegister(holder(args), args.offset),
    })),
    write: command({ ...owner, offset: word, value: word }, async (args) => ({
      value: await manager.moduleRegister(holder(args), args.offset, args.value),
    })),
    trigger: command({ socket, trigger: word }, (args) => statusAfter(args.socket, (it) => it.trigger(args.trigger))),
    control: command({ socket, word }, (args) => statusAfter(args.socket, (it) => it.control(args.word))),
    'register.read': query(register, (args) => manager.managerRegister(args)),
    'register.write': command({ ...register, value: word }, ({ value, ...args }) =>
      manager.managerRegister(args, value),
    ),
    'monitor.arm': command({ mode: z.enum(['off', 'continuous', 'one-shot']).default('continuous') }, (args) =>
      manager.monitor.arm(args.mode),
    ),
    'monitor.abort': command({}, () => manager.monitor.abort()),
    'monitor.history': command({}, () => manager.monitor.history()),
    scrub: command({ socket, reload: z.boolean().default(false) }, (args) => manager.scrub(args.socket, args.reload)),
    reload: command({}, () => manager.reload()),
    'load-static': command({ force: z.boolean().default(false) }, (args) => manager.staticDesign.load(args.force)),
  };
}
