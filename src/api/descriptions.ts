// The board file as a JSON Schema and the topics as an AsyncAPI document, both from the schemas that reconfd itself uses.
import * as z from 'zod';
import { version } from '../../package.json';
import { boardSchema } from '../board/schema.js';
import { REQUESTS } from './requests.js';
import { event, failure, RESULTS, socketState, taskState } from './results.js';
import { topics } from './topics.js';

const OPTIONS = { io: 'input', target: 'draft-7', unrepresentable: 'any' } as const;

/** The reader also takes one item for a list of one, a number for text, and nothing for an object with no settings. */
export function boardFileSchema(): object {
  const loosened = (schema: unknown): unknown => {
    if (typeof schema !== 'object' || schema === null) return schema;
    if (Array.isArray(schema)) return schema.map(loosened);
    const copy = Object.fromEntries(
      Object.entries(schema).map(([key, it]) => [key, key === 'default' ? it : loosened(it)]),
    );
    if (copy.type === 'array' && copy.items) return { anyOf: [copy, copy.items] };
    const also =
      copy.type === 'string' && !copy.enum ? 'number' : copy.type === 'object' && !copy.required ? 'null' : undefined;
    return also ? { ...copy, type: [copy.type, also] } : copy;
  };
  return { title: 'reconfd board file', ...(loosened(z.toJSONSchema(boardSchema, OPTIONS)) as object) };
}

function channel(address: string, description: string, payloads: Record<string, z.ZodType>): object {
  const messages = Object.entries(payloads).map(([name, payload]) => {
    const { $schema: _, ...schema } = z.toJSONSchema(payload, OPTIONS);
    return [name, { payload: schema }];
  });
  const parameters = [...address.matchAll(/\{(\w+)\}/g)].map(([, name]) => [name, {}]);
  return { address, description, parameters: Object.fromEntries(parameters), messages: Object.fromEntries(messages) };
}

export function asyncApi(): object {
  const id = z.union([z.string(), z.int()]);
  const [node, client] = ['{node}', '{client}'];
  const answers = Object.entries(RESULTS).map(([name, result]) => [
    name,
    z.object({ id, ok: z.literal(true), result }),
  ]);
  const published = {
    online: channel(topics.online(node), 'Retained. False is also the last will.', { online: z.boolean() }),
    socket: channel(topics.record(node, 'socket/{socket}'), 'Retained.', { socket: socketState }),
    task: channel(topics.record(node, 'task/{task}'), 'Retained, and emptied when the task leaves or is forgotten.', {
      task: taskState,
    }),
    event: channel(topics.event(node), 'Not retained.', { event }),
  };
  const requests = Object.entries(REQUESTS).map(([name, shape]) => [
    `request.${name}`,
    channel(topics.request(node, client, name), 'A repeated client and id gets the first answer again.', {
      request: z.strictObject({ id, ...shape }),
    }),
  ]);
  const ref = (path: string): object => ({ $ref: `#/channels/${path}` });
  const replyTo = (name: string): object => ({
    channel: ref('response'),
    messages: [name, 'failure'].map((it) => ref(`response/messages/${it}`)),
  });
  return {
    asyncapi: '3.0.0',
    info: { title: 'reconfd', version, description: 'What a node receives and sends, over MQTT 3.1.1 at QoS 1.' },
    defaultContentType: 'application/json',
    channels: {
      ...Object.fromEntries(requests),
      response: channel(topics.response(node, client), 'It comes when the work is done.', {
        ...Object.fromEntries(answers),
        failure,
      }),
      ...published,
    },
    operations: Object.fromEntries([
      ...Object.keys(REQUESTS).map((name) => [
        name,
        { action: 'receive', channel: ref(`request.${name}`), reply: replyTo(name) },
      ]),
      ...Object.keys(published).map((name) => [`publish.${name}`, { action: 'send', channel: ref(name) }]),
    ]),
  };
}
