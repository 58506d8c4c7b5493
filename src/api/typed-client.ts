import type * as z from 'zod';
import { Client, type ClientOptions } from './client.js';
import { brokerUrl } from './connection.js';
import type { OperationName, REQUESTS } from './requests.js';
import type { RESULTS } from './results.js';

export type Arguments<Name extends OperationName> = z.input<z.ZodObject<(typeof REQUESTS)[Name]>>;
type Answer<Name extends OperationName> = z.output<(typeof RESULTS)[Name]>;
type Graph = { tasks: unknown };

/** `submit` answers with a list for a graph, and otherwise with one task. */
export type Result<Name extends OperationName, Given = unknown> = Name extends 'submit'
  ? Given extends { graph: object }
    ? Extract<Answer<Name>, Graph>
    : Exclude<Answer<Name>, Graph>
  : Answer<Name>;

export interface Connection {
  readonly node: string;
  /** Resolves when the work is done. A refusal is a `ReconfdError`. */
  request<Name extends OperationName, Given extends Arguments<Name>>(
    operation: Name,
    args?: Given,
  ): Promise<Result<Name, Given>>;
  close(): Promise<void>;
}

export type ConnectOptions = Omit<ClientOptions, 'anyNode'>;

/** Connects to one node through its broker. */
export async function connect(broker: string, options: ConnectOptions = {}): Promise<Connection> {
  const client = await Client.connect(brokerUrl(broker), options);
  return {
    node: client.node,
    request: (operation, args) => client.request(operation, args),
    close: () => client.close(),
  };
}
