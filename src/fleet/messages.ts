// Messages between two nodes: a line of JSON, then any bytes.
import * as z from 'zod';
import { KiB, MiB } from '../limits.js';
import { nameSchema } from '../names.js';
import { parseStored } from '../node/store/state-store.js';
import { heldState, taskSpec } from '../node/tasks/record.js';

export const PROTOCOL = 1;
export const CHUNK_BYTES = 64 * KiB;
export const MAX_MESSAGE_BYTES = 16 * MiB;

export const token = z.string().regex(/^\w{1,32}$/);
export const count = z.int().min(0);
export const signatureList = z.array(z.string().max(80)).max(1024);

// Schemas take memory, and a node that is alone never needs these.
const envelope = z.lazy(() => {
  const error = z.object({ code: z.string().max(64), message: z.string() });

  /** One attempt to hand a task over. No two attempts have the same epoch. */
  const attempt = { task: token, epoch: count };

  /** Every chunk of a context travels with the whole offer, so that their order does not matter. */
  const offer = z.object({
    type: z.literal('offer'),
    ...attempt,
    /** The sender's identity. */
    source: token,
    ...taskSpec,
    /** The time that is left until its deadline, since no two nodes need share a clock. */
    deadlineMs: z.number().optional(),
    after: z.array(token).min(1).max(500).optional(),
    ranMs: z.number().min(0),
    run: count,
    pinned: z.boolean(),
    held: heldState,
    error: z
      .object({ code: z.string().max(64), message: z.string().transform((text) => text.slice(0, 1000)) })
      .optional(),
    signatures: signatureList,
    socket: nameSchema.optional(),
    prefer: nameSchema.optional(),
    mayWait: z.boolean(),
    context: z.object({ bytes: z.int().min(1), sha256: z.string().length(64), chunk: count }).optional(),
  });

  const message = z.discriminatedUnion('type', [
    offer,
    /** The target has the first `chunks` chunks, or is at work. */
    z.object({ type: z.literal('more'), ...attempt, chunks: count.optional() }),
    z.object({ type: z.literal('refused'), ...attempt, error }),
    /** `source` and `target` are identities. A ticket names one stored copy, so an old commit cannot start a newer one. */
    z.object({ type: z.literal('stored'), ...attempt, source: token, target: token, ticket: token }),
    z.object({ type: z.literal('commit'), ...attempt, target: token, ticket: token }),
    z.object({ type: z.literal('abort'), ...attempt, ticket: token.optional() }),
    z.object({ type: z.literal('taken'), ...attempt, view: z.record(z.string(), z.unknown()).optional() }),
    z.object({
      type: z.literal('ask'),
      id: token,
      operation: z.string().max(64),
      args: z.looseObject({ task: nameSchema }),
      hops: count,
    }),
    z.object({ type: z.literal('answer'), id: token, result: z.unknown().optional(), error: error.optional() }),
  ]);

  return z.object({ v: z.literal(PROTOCOL), message });
});

export type Message = z.infer<typeof envelope>['message'];
export type MessageOf<Type extends Message['type']> = Extract<Message, { type: Type }>;
export type Offer = MessageOf<'offer'>;

export function encodeMessage(message: Message, bytes: Uint8Array = Buffer.alloc(0)): Buffer {
  return Buffer.concat([Buffer.from(`${JSON.stringify({ v: PROTOCOL, message })}\n`), bytes]);
}

/** Undefined for anything that is not a message of this protocol. */
export function decodeMessage(payload: Buffer): { message: Message; bytes: Buffer } | undefined {
  const end = payload.indexOf('\n');
  if (end < 0 || payload.length > MAX_MESSAGE_BYTES) return undefined;
  const parsed = parseStored(payload.subarray(0, end), envelope);
  return parsed && { message: parsed.message, bytes: payload.subarray(end + 1) };
}
