import * as z from 'zod';
import type { Manager } from '../manager/manager.js';
import { nameSchema } from '../names.js';
import { command, type Operations, query } from './operation.js';

const socket = nameSchema;
const word = z.int().min(0).max(0xffffffff);

export function nodeOperations(node: string, manager: Manager): Operations {
  const { services } = manager;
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
      value: await manager.readRegister(args.socket, args.offset),
    })),
    write: command({ socket, offset: word, value: word }, async (args) => {
      await manager.writeRegister(args.socket, args.offset, args.value);
      return { value: args.value };
    }),
    reload: command({}, () => manager.reload()),
    'load-static': command({ force: z.boolean().default(false) }, (args) => manager.loadStatic(args.force)),
  };
}
