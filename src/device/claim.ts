// A lock that the kernel frees when its holder dies: a Unix socket in the abstract namespace.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import * as z from 'zod';
import { errnoOf, ReconfdError } from '../errors.js';

const holderSchema = z.object({
  pid: z.int(),
  node: z.string(),
  idcode: z.number().optional(),
  problem: z.string().optional(),
  warnings: z.array(z.string()).optional(),
  writeOnlyBecause: z.string().optional(),
});

/** What the holder of a claim tells anyone who connects. */
export type Holder = z.infer<typeof holderSchema>;

const ANSWER_MS = 2000;

function addressOf(resource: string): string {
  // Node versions differ in how they pad a short abstract name, so it is given at full length.
  return `\0reconfd-${createHash('sha256').update(resource).digest('hex')}`.padEnd(107, '-');
}

/** Undefined if nobody holds it, and null if its holder does not answer. */
export function askHolder(resource: string): Promise<Holder | null | undefined> {
  return new Promise((resolve) => {
    const socket = connect(addressOf(resource)).setTimeout(ANSWER_MS, () => socket.destroy());
    socket.on('error', () => resolve(undefined)).on('close', () => resolve(null));
    socket.once('data', (data) => {
      try {
        resolve(holderSchema.parse(JSON.parse(data.toString())));
      } catch {
        resolve(null);
      }
      socket.destroy();
    });
  });
}

/** Holds `resource` until the returned function is called. `what` names it in the refusal. */
export async function claim(resource: string, what: string, describe: () => Holder): Promise<() => Promise<void>> {
  const server = createServer((socket) =>
    socket.on('error', () => undefined).end(JSON.stringify(describe()), () => socket.destroy()),
  );
  try {
    await once(server.listen(addressOf(resource)), 'listening');
  } catch (error) {
    if (errnoOf(error) !== 'EADDRINUSE') throw error;
    const holder = await askHolder(resource);
    throw new ReconfdError(
      'busy',
      `${what} is held by another reconfd${holder ? ` (node ${holder.node}, process ${holder.pid})` : ''}.`,
    );
  }
  return () => new Promise((resolve) => server.close(() => resolve()));
}
