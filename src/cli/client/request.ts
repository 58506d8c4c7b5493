import { Client } from '../../api/client.js';
import { brokerUrl, userInfo } from '../../api/connection.js';
import { checkedName } from '../checked-name.js';
import { type CredentialOptions, readCredentials, userOf } from '../credentials.js';

export interface ConnectionOptions extends CredentialOptions {
  broker: string;
  node?: string;
  client?: string;
  timeout: number;
  json?: boolean;
}

export async function openClient(options: ConnectionOptions, anyNode: boolean): Promise<Client> {
  const broker = brokerUrl(options.broker);
  const credentials = await readCredentials(options, broker);
  // An access list may tie a client's name to its user, so that is the default wherever a topic can hold it.
  const user = userOf(credentials) ?? userInfo(broker).username ?? '';
  const userAsTopicLevel = /^[^/+#\0]+$/.test(user) ? user : undefined;
  return Client.connect(broker, {
    node: options.node && checkedName('--node', options.node),
    anyNode,
    name: options.client ? checkedName('--client', options.client) : userAsTopicLevel,
    timeoutMs: options.timeout * 1000,
    credentials,
  });
}

export async function request<T>(options: ConnectionOptions, operation: string, args: object): Promise<T> {
  const anyNode = operation === 'fleet' || (operation !== 'settle' && 'task' in args && args.task !== undefined);
  const client = await openClient(options, anyNode);
  try {
    return await client.request<T>(operation, args);
  } finally {
    await client.close();
  }
}
