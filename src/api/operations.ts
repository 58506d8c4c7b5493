import * as z from 'zod';
import type { Manager } from '../manager/manager.js';
import type { Socket } from '../manager/socket.js';
import { nameSchema } from '../names.js';
import { command, type Operations, query } from './operation.js';

const socket = nameSchema;
const word = z.int().min(0).max(0xffffffff);
const register = { socket: socket.optional(), name: z.string().max(32).optional(), offset: word.optional() };

export function nodeOperations(node: string, manager: Manager): Operations {
  const { services } = manager;
  const statusAfter = async (name: string, act: (socket: Socket) => Promise<void>): Promise<object> => {
    await act(manager.socket(name));
    return { socket: name, ...manager.socket(name).view() };
  };
  return {
    status: query({}, () => ({
      node,
      part: services.catalogue.board.geometry.part,
      port: { driver: services.loader.port.driver, ...services.loader.port.capabilities },
      sockets: manager.views(),
      tasks: {},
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
    read: command({ socket, offset: word }, async (args) => ({
      value: await manager.moduleRegister(args.socket, args.offset),
    })),
    write: command({ socket, offset: word, value: word }, async (args) => ({
      value: await manager.moduleRegister(args.socket, args.offset, args.value),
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
    'load-static': command({ force: z.boolean().default(false) }, (args) => manager.loadStatic(args.force)),
  };
}
