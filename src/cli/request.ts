import { Client } from '../api/client.js';
import { brokerUrl } from '../api/connection.js';
import { checkedName } from './usage.js';

export interface ConnectionOptions {
  broker: string;
  node?: string;
  client?: string;
  timeout: number;
  json?: boolean;
}

export async function request<T>(options: ConnectionOptions, operation: string, args: object): Promise<T> {
  const client = await Client.connect(brokerUrl(options.broker), {
    node: options.node && checkedName('--node', options.node),
    name: options.client && checkedName('--client', options.client),
    timeoutMs: options.timeout * 1000,
  });
  try {
    return await client.request<T>(operation, args);
  } finally {
    await client.close();
  }
}
