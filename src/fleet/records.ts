// The retained records in which a node describes itself.
import * as z from 'zod';
import { nameSchema } from '../names.js';
import { count, PROTOCOL, token } from './messages.js';

export const PATHS = { online: 'online', sockets: 'fleet/sockets', modules: 'fleet/modules', task: 'task/' } as const;

/** The node's identity, how many times it has started, and a number that rises with each record. */
const version = z.tuple([token, count, count]);
const versioned = { v: z.literal(PROTOCOL), version };

const summary = z.object({
  free: z.boolean(),
  locked: z.boolean(),
  module: nameSchema.nullable(),
  task: token.nullable(),
  priority: z.number().nullable(),
  preemptible: z.boolean(),
});

export const socketsRecord = z.lazy(() =>
  z.object({
    ...versioned,
    /** Whether it takes tasks from other nodes. */
    open: z.boolean(),
    draining: z.boolean(),
    /** The number of binary digits in the length of its queue, so that it changes seldom. */
    backlog: count.default(0),
    sockets: z.record(nameSchema, summary),
    /** Those of `queries.ts` that it answers. */
    queries: z.array(z.string().max(64)).max(64).default([]),
  }),
);

export const modulesRecord = z.lazy(() =>
  z.object({
    ...versioned,
    modules: z.record(nameSchema, z.record(nameSchema, z.string().max(80))),
    floor: z
      .object({
        part: z.string().max(64),
        rows: z.array(z.string().max(1024)).min(1).max(64),
        sockets: z.record(nameSchema, z.array(z.object({ x: count, y: count, width: count, height: count })).max(256)),
      })
      .optional(),
  }),
);

export const taskHint = z.lazy(() =>
  z.object({
    ...versioned,
    module: nameSchema,
    priority: z.number(),
    name: z.string().max(128).optional(),
    reason: z
      .string()
      .transform((text) => text.slice(0, 200))
      .nullish(),
    state: z.string().max(32),
    socket: nameSchema.nullable(),
    epoch: count,
  }),
);

export type Version = z.infer<typeof version>;
export type SocketsRecord = z.infer<typeof socketsRecord>;
export type ModulesRecord = z.infer<typeof modulesRecord>;
export type TaskHint = Omit<z.infer<typeof taskHint>, 'v'>;

export function buildsOf(
  modules: ModulesRecord['modules'] = {},
  module: string,
): [socket: string, signature: string][] {
  return Object.entries((Object.hasOwn(modules, module) && modules[module]) || {});
}

/** Records of two identities have no order, so the one heard last stands. */
export function supersedes([id, life, serial]: Version, known: Version | undefined): boolean {
  return known?.[0] !== id || (life - known[1] || serial - known[2]) > 0;
}
